package check

import (
	"fmt"
	"strconv"

	"github.com/chameleon-pt/chameleon/common/pageload"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

const (
	costPages = 40
	// costSeed gives pages that the built-in pool and model were not made from.
	costSeed      = 0xc057
	downloadBytes = 10_000_000
)

func obfs4Cost(iatMode int) string {
	return "Cost: about 720 bytes of padding for each burst" + []string{
		".", ", and pauses that hold this end to about 290 kB/s.", ", and pauses that hold this end to about 140 kB/s.",
	}[iatMode]
}

func (r *Report) cost(spec defense.Spec) ([]string, error) {
	key := spec.Name + " " + spec.Values.Args().String()
	if known, ok := r.costs[key]; ok {
		return known, nil
	}
	sim, err := simulator.New(spec, simulator.DefaultNetwork(), 1)
	if err != nil {
		return nil, err
	}
	var total simulator.Stats
	for site := range costPages {
		_, stats, err := sim.Run(strconv.Itoa(site), "", pageload.Model{Seed: costSeed}.Visit(site, 0))
		if err != nil {
			return nil, err
		}
		total.Add(&stats)
	}
	const megabytesPerCell = float64(scheduler.CellSize) / 1e6
	notes := []string{
		fmt.Sprintf("Cost, simulated on %d generated pages (real ones will differ):", costPages),
		fmt.Sprintf("  %.0f%% more data: %.1f MB of padding on a page of %.1f MB", 100*total.BandwidthOverhead(),
			float64(total.Dummy)*megabytesPerCell/costPages, float64(total.Real)*megabytesPerCell/costPages),
		fmt.Sprintf("  %.0f%% more time for a page", 100*total.TimeOverhead()),
		"  a 10 MB download " + downloadSpeed(sim),
	}
	if r.costs == nil {
		r.costs = map[string][]string{}
	}
	r.costs[key] = notes
	return notes, nil
}

func downloadSpeed(sim *simulator.Simulator) string {
	download := make(trace.Trace, downloadBytes/scheduler.CellSize)
	for i := range download {
		download[i].Dir = trace.Down
	}
	_, stats, err := sim.Run("download", "", download)
	if err != nil {
		return "does not finish"
	}
	megabits := 8 * downloadBytes / 1e6 / stats.ToLastReal.Seconds()
	if megabits > 1000 {
		return "is not slowed"
	}
	return fmt.Sprintf("runs at %.3g Mbit/s at most", megabits)
}
