package live

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/recording"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// MaxPlayedLoads is the most loads of each site.
const MaxPlayedLoads = 1000

// trustedGap is how far the simulator may lie from a live sum without a warning.
const trustedGap = 0.15

// playedPair is one defense's loads, live and simulated. The simulated ones are
// a recording too, so that both are measured by the same code.
type playedPair struct {
	live      recordedPart
	simulated *recordedPart // nil if the defense's file is gone
}

// playReport is a report on played pages in the making.
type playReport struct {
	plan  experiment.Plan
	loads []page.Load  // that every defense made
	pairs []playedPair // null comes first
	notes []string
}

// measurePlayed is Measure for parts of played pages, of which the first is null.
func measurePlayed(ctx context.Context, lab *experiment.Lab, dir string, parts []*recording.Part, plan experiment.Plan) (about results.Data, run results.Run, err error) {
	setup := parts[0].Setup
	if setup.Link == nil {
		return about, run, fmt.Errorf("%s: the settings of null name no link", dir)
	}
	plan.Circuit, plan.Network = setup.Circuit, simulator.Network{Delay: setup.Link.MeanDelay(), Rate: setup.Link.Rate}
	r := &playReport{plan: plan}
	defer r.close()
	if err := r.open(dir, parts); err != nil {
		return about, run, err
	}
	scratch, err := os.MkdirTemp("", "wflab-simulated-")
	if err != nil {
		return about, run, err
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	for i := range r.pairs {
		if err := r.simulate(ctx, scratch, &r.pairs[i]); err != nil {
			return about, run, err
		}
	}
	for _, pair := range r.pairs[1:] {
		if pair.simulated == nil {
			continue
		}
		notes, err := describeWire(ctx, pair, plan.Seed)
		if err != nil {
			return about, run, err
		}
		r.notes = append(r.notes, notes...)
	}
	run, err = r.attack(ctx, lab)
	if err != nil {
		return about, run, err
	}
	r.addCosts(&run)
	return results.Data{Name: filepath.Base(dir), Hash: setup.Source}, run, nil
}

// open reads the live parts, and finds the loads that all of them have.
func (r *playReport) open(dir string, parts []*recording.Part) error {
	setup := parts[0].Setup
	pages, err := recording.ReadPages(dir, setup.Source)
	if err != nil {
		return err
	}
	for _, part := range parts {
		if !part.HasAny() {
			r.notes = append(r.notes, fmt.Sprintf("%s has no loads yet.", part.Spec))
			continue
		}
		p, err := openPart(part)
		if err != nil {
			return err
		}
		r.pairs = append(r.pairs, playedPair{live: p})
	}
	if !parts[0].HasAny() {
		return fmt.Errorf("%s has no loads through null yet: play it again", dir)
	}
	for _, e := range r.pairs[0].live.Set.Entries {
		r.plan.Loads = min(max(r.plan.Loads, e.Visit+1), MaxPlayedLoads)
	}
	all := pages.FirstSites(r.plan.Sites).Loads(page.Draws{Loads: r.plan.Loads, Seed: setup.Seed, Circuit: setup.Circuit})
	r.loads = slices.DeleteFunc(slices.Clone(all), func(l page.Load) bool {
		return slices.ContainsFunc(r.pairs, func(p playedPair) bool { return p.live.cells[l.Name] == 0 })
	})
	if len(r.loads) == 0 {
		return fmt.Errorf("%s has no load that every defense made: play it again", dir)
	}
	r.plan.Pauses = page.KeepPauses
	if !r.loads[0].Whole() {
		r.plan.Pauses, r.notes = page.CutPauses, append(r.notes, page.CutNote)
	}
	if lost := len(all) - len(r.loads); lost > 0 {
		r.notes = append(r.notes, fmt.Sprintf("Loads left out of every row because some defense lacks them: %d of %d.", lost, len(all)))
	}
	return nil
}

func (r *playReport) close() {
	for _, p := range r.parts() {
		_ = p.Set.Close()
	}
}

// parts lists each live part, and after it the simulated one.
func (r *playReport) parts() (list []recordedPart) {
	for _, pair := range r.pairs {
		if list = append(list, pair.live); pair.simulated != nil {
			list = append(list, *pair.simulated)
		}
	}
	return list
}

func (r *playReport) simulate(ctx context.Context, dir string, pair *playedPair) error {
	var sim *simulator.Simulator
	spec, err := defenses.Parse(pair.live.Spec)
	if err == nil {
		sim, err = simulator.New(spec, r.plan.Network, pair.live.Seed)
	}
	if err != nil && !pair.live.IsControl() {
		r.notes = append(r.notes, fmt.Sprintf("%s has no simulated row: %v", pair.live.Spec, err))
		return nil
	}
	part, openErr := recording.Open(dir, pair.live.Spec, recording.Setup{})
	if err := errors.Join(err, openErr); err != nil {
		return err
	}
	err = parallel.For(ctx, len(r.loads), func(i int) error {
		cells, stats, err := sim.Load(r.loads[i])
		if err != nil {
			return err
		}
		return part.Add(r.loads[i].Name, cells, recording.Visit{LoadTime: stats.ToLastReal, Most: stats.ToMost})
	})
	if err != nil {
		return err
	}
	simulated, err := openPart(part)
	if err == nil {
		pair.simulated = &simulated
	}
	return err
}

// attack returns a row for each part, with scores if there are loads enough.
func (r *playReport) attack(ctx context.Context, lab *experiment.Lab) (results.Run, error) {
	parts, perSite, repeated := r.parts(), map[string]int{}, 0
	for _, l := range r.loads {
		if perSite[l.Site]++; perSite[l.Site] == 2 {
			repeated++
		}
	}
	if repeated < 2 {
		r.notes = append(r.notes, "Only costs were measured: an attack needs at least 2 sites, and 2 loads of each.")
		return results.Run{
			Protocol: r.plan.Protocol, Split: results.Split{Sites: len(perSite), Train: len(r.loads)}, Rows: make([]results.Row, len(parts)),
		}, nil
	}
	plan := r.plan
	plan.Loads, plan.Circuit, plan.Pauses = 0, page.Circuit{}, "" // these are traces now
	for _, pair := range r.pairs {
		plan.Recorded = append(plan.Recorded, experiment.Recorded{Label: pair.live.Spec + ", live", Defense: pair.live.Defense(), Data: pair.live.Data})
		if p := pair.simulated; p != nil {
			plan.Recorded = append(plan.Recorded, experiment.Recorded{Label: p.Spec + ", simulated", Defense: p.Defense(), Data: p.Data})
		}
	}
	plan.Recorded = plan.Recorded[1:]
	run, err := lab.Run(ctx, parts[0].Playing(r.loads), plan)
	run.Protocol = r.plan.Protocol
	return run, err
}

// addCosts measures each row against the null of its own kind.
func (r *playReport) addCosts(run *results.Run) {
	null, rows, live := r.pairs[0], run.Rows, map[string]recordedPart{}
	fill := func(p, control recordedPart, kind string) *results.PageCost {
		row := &rows[0]
		rows = rows[1:]
		row.Label, row.DataHash, row.Cost = p.Spec+", "+kind, "", r.cost(p, control)
		if p.Part != null.live.Part {
			row.Defense = p.Defense()
		}
		return row.Cost.Page
	}
	for _, pair := range r.pairs {
		live[pair.live.Spec] = pair.live
		measured := fill(pair.live, null.live, "live")
		if pair.simulated != nil {
			run.Notes = append(run.Notes, describeGap(pair.live.Spec, measured, fill(*pair.simulated, *null.simulated, "simulated")))
		}
	}
	delete(live, null.live.Spec)
	run.Notes = slices.Concat(run.Notes, r.notes, describeRecording(null.live, live))
}

func (r *playReport) cost(p, control recordedPart) results.Cost {
	amount := func(p recordedPart, name string) simulator.Amount {
		return simulator.Amount{Cells: int64(p.cells[name]), Time: p.PageLoad[name], Most: p.most[name]}
	}
	var visits results.Visits
	for _, l := range r.loads {
		visits = append(visits, results.Visit{With: amount(p, l.Name), Without: amount(control, l.Name)})
	}
	cost := visits.Cost()
	cost.Page = visits.PageCost()
	return cost
}

func describeGap(defense string, live, simulated *results.PageCost) string {
	timeGap, bytesGap := simulated.Mean/live.Mean-1, simulated.Megabytes/live.Megabytes-1
	note := fmt.Sprintf("%s, live / simulated: mean load %.2f / %.2f s (%+.1f%%), %.2f / %.2f MB (%+.1f%%).",
		defense, live.Mean, simulated.Mean, 100*timeGap, live.Megabytes, simulated.Megabytes, 100*bytesGap)
	if max(math.Abs(timeGap), math.Abs(bytesGap)) > trustedGap {
		note += fmt.Sprintf(" The simulator is off by more than %.0f%%.", 100*trustedGap)
	}
	return note
}
