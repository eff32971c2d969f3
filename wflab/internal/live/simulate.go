package live

import (
	"context"
	"errors"
	"fmt"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/recording"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/traceplay"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// simulate makes each defense's visits again in virtual time, as a recording in
// scratch. It loads the pages that dir keeps, or else replays the control's traces.
func (c *comparison) simulate(ctx context.Context, dir, scratch string) error {
	if c.Link == nil {
		return nil
	}
	c.plan.Network = traceplay.Network(*c.Link, c.RoundTrip)
	seed := c.plan.Seed
	if c.Workload == recording.Site {
		c.plan.Browser = page.Firefox
	}
	if c.Workload == recording.Play || c.Workload == recording.Site {
		if err := c.findLoads(dir); err != nil {
			return err
		}
		seed, c.plan.Circuit, c.plan.Network.ClosedLoop, c.plan.Network.RoundTrip = c.Seed, c.Circuit, false, 0
	}
	for i, p := range c.pairs {
		sim, err := p.live.newSimulator(c.known, c.plan.Network, seed)
		if err != nil && i == 0 {
			return err
		} else if err != nil {
			c.notes = append(c.notes, fmt.Sprintf("%s has no simulated row: %v.", p.live.Spec, err))
			continue
		}
		part, err := recording.Open(scratch, p.live.Spec, recording.Setup{})
		if err != nil {
			return err
		}
		err = parallel.For(ctx, len(c.shared), func(n int) error {
			cells, visit, err := c.simulateVisit(sim, c.shared[n])
			if err != nil {
				return err
			}
			return part.Add(c.control().Set.Entries[c.shared[n]].Name, cells, visit)
		})
		if err != nil {
			return err
		}
		if c.pairs[i].simulated, err = openPart(part, "simulated"); err != nil {
			return err
		}
	}
	return nil
}

func (p *recordedPart) newSimulator(known defenses.Registry, network simulator.Network, seed uint64) (*simulator.Simulator, error) {
	switch {
	case p.IsControl():
		return simulator.New(simulator.Null(), network, seed)
	case p.Retuned:
		return nil, errors.New("its defaults have changed since it was recorded")
	}
	spec, err := known.Parse(p.Spec)
	if err != nil {
		return nil, err
	}
	return simulator.New(spec, network, seed)
}

func (c *comparison) findLoads(dir string) error {
	pages, err := recording.ReadPages(dir, c.Source)
	if err != nil {
		return err
	}
	entries := c.control().Set.Entries
	for _, e := range entries {
		c.plan.Loads = min(max(c.plan.Loads, e.Visit+1), MaxPlayedLoads)
	}
	c.loads = map[string]page.Load{}
	for _, load := range pages.Loads(page.Draws{Loads: c.plan.Loads, Seed: c.Seed, Circuit: c.Circuit, Browser: c.plan.Browser}) {
		c.loads[load.Name] = load
	}
	for _, e := range entries {
		if _, found := c.loads[e.Name]; !found {
			return fmt.Errorf("%s has a trace %q, which is no load of its pages", c.control().Traces(), e.Name)
		}
	}
	if c.plan.Pauses = page.KeepPauses; !c.loads[entries[0].Name].Whole() {
		c.plan.Pauses, c.notes = page.CutPauses, append(c.notes, page.CutNote)
	}
	return nil
}

// simulateVisit takes the place of a visit in the control's set.
func (c *comparison) simulateVisit(sim *simulator.Simulator, i int) (trace.Trace, recording.Visit, error) {
	control := c.control()
	e := control.Set.Entries[i]
	if c.loads != nil {
		cells, stats, err := sim.Load(c.loads[e.Name])
		return cells, recording.Visit{LoadTime: stats.ToLastReal, Most: stats.ToMost}, err
	}
	original, err := control.Set.Load(i)
	if err != nil {
		return nil, recording.Visit{}, err
	}
	// A trace does not show a load event, so that comes as much later as its last cell.
	cells, stats, err := sim.Run(e.Name, control.Set.SiteName(e), original)
	return cells, recording.Visit{LoadTime: control.visits[e.Name].LoadTime + stats.ToLastReal - stats.Original.Time}, err
}
