// Package live compares defenses on real links. Its subpackages make and record
// the visits; this one replays datasets, and measures what was recorded.
package live

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/planning"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/recording"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// MaxPlayedLoads is the most loads of each site.
const MaxPlayedLoads = 1000

// recordedPart is a part that has been opened.
type recordedPart struct {
	*recording.Part
	sample.Data
	label  string
	visits map[string]recording.Visit // by name
	cells  map[string]int64
}

func openPart(part *recording.Part, kind string) (_ *recordedPart, err error) {
	p := &recordedPart{Part: part, label: part.Spec + ", " + kind, visits: map[string]recording.Visit{}, cells: map[string]int64{}}
	if p.Set, err = dataset.Open(part.Traces(), dataset.Options{}); err != nil {
		return nil, err
	}
	for i, e := range p.Set.Entries {
		v, err := part.Visit(e.Name)
		t, loadErr := p.Set.Load(i)
		if err := errors.Join(err, loadErr); err != nil {
			return nil, errors.Join(err, p.Set.Close())
		}
		p.visits[e.Name], p.cells[e.Name] = v, int64(len(t))
	}
	return p, nil
}

// pair is one defense's visits, live and simulated. The simulated ones are a
// recording too, so that both are measured by the same code.
type pair struct {
	live      *recordedPart
	simulated *recordedPart // nil if the link is unknown, or the defense's file is gone
}

// comparison is a report in the making.
type comparison struct {
	recording.Setup
	known defenses.Registry
	plan  planning.Plan
	pairs []pair // the control comes first
	// shared are the control's visits that every defense made, as places in its set.
	shared []int
	loads  map[string]page.Load // by name, if the visits are to recorded pages
	notes  []string
}

// Measure attacks the recording in dir. Where its link is known, each defense has
// a simulated row too.
func Measure(ctx context.Context, lab *experiment.Lab, dir string, plan planning.Plan) (about results.Data, run results.Run, err error) {
	c := &comparison{known: lab.Defenses, plan: plan}
	defer c.close()
	if err := c.open(dir); err != nil {
		return about, run, err
	}
	scratch, err := os.MkdirTemp("", "wflab-simulated-")
	if err != nil {
		return about, run, err
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	if err := c.simulate(ctx, dir, scratch); err != nil {
		return about, run, err
	}
	if run, err = c.attack(ctx, lab); err != nil {
		return about, run, err
	}
	for i, p := range c.rows() {
		run.Rows[i].Label, run.Rows[i].Cost = p.label, c.cost(p)
		if i > 0 {
			run.Rows[i].Defense = p.Defense()
		}
		if c.isSimulated(p) {
			run.Rows[i].DataHash = "" // it marks recorded traces
		}
	}
	notes, err := c.describe(ctx)
	if err != nil {
		return about, run, err
	}
	run.Notes, about = append(run.Notes, notes...), results.Data{Name: filepath.Base(dir), Hash: c.Source}
	if c.loads == nil {
		about.Hash, err = c.control().Set.Hash(ctx)
	}
	return about, run, err
}

func (c *comparison) control() *recordedPart { return c.pairs[0].live }

// open reads the live parts, and finds the visits that all of them have.
func (c *comparison) open(dir string) error {
	parts, err := recording.List(dir)
	if err != nil {
		return err
	}
	at := slices.IndexFunc(parts, (*recording.Part).IsControl)
	if at < 0 {
		return fmt.Errorf("%s is not a recording with undefended visits: record null there too", dir)
	} else if !parts[at].HasAny() {
		return fmt.Errorf("%s has no undefended visits yet: run its command again", dir)
	}
	c.Setup = parts[at].Setup
	for _, part := range slices.Concat(parts[at:at+1], parts[:at], parts[at+1:]) {
		if !part.HasAny() {
			c.notes = append(c.notes, fmt.Sprintf("%s has no visits yet.", part.Spec))
			continue
		}
		p, err := openPart(part, "live")
		if err != nil {
			return err
		}
		c.pairs = append(c.pairs, pair{live: p})
	}
	if c.Workload == recording.Replay {
		c.control().label = "undefended"
	}
	made := map[string]bool{}
	for _, p := range c.pairs {
		for _, e := range p.live.Set.Entries {
			if c.plan.Sites == 0 || e.Site < c.plan.Sites {
				made[e.Name] = true
			}
		}
	}
	for i, e := range c.control().Set.Entries {
		if made[e.Name] && !slices.ContainsFunc(c.pairs, func(p pair) bool { return p.live.cells[e.Name] == 0 }) {
			c.shared = append(c.shared, i)
		}
	}
	if len(c.shared) == 0 {
		return fmt.Errorf("%s has no visit that every defense made: run its command again", dir)
	}
	if lost := len(made) - len(c.shared); lost > 0 {
		c.notes = append(c.notes, fmt.Sprintf("Visits left out of every row because some defense lacks them: %d of %d.", lost, len(made)))
	}
	return nil
}

func (c *comparison) close() {
	for _, p := range c.pairs {
		if _ = p.live.Set.Close(); p.simulated != nil {
			_ = p.simulated.Set.Close()
		}
	}
}

// rows lists each live part, and after it the simulated one. What a replay
// played was not live, and so has none beside it.
func (c *comparison) rows() (list []*recordedPart) {
	for _, p := range c.pairs {
		if list = append(list, p.live); p.simulated != nil && p.live.Defense() != recording.Input {
			list = append(list, p.simulated)
		}
	}
	return list
}

func (c *comparison) isSimulated(p *recordedPart) bool {
	return slices.ContainsFunc(c.pairs, func(each pair) bool { return each.simulated == p })
}

// attack returns a row for each part, with scores if there are visits enough.
func (c *comparison) attack(ctx context.Context, lab *experiment.Lab) (results.Run, error) {
	rows, data := c.rows(), c.control().Data
	perSite, repeated := map[int]int{}, 0
	for _, i := range c.shared {
		site := data.Set.Entries[i].Site
		if perSite[site]++; perSite[site] == 2 {
			repeated++
		}
	}
	if repeated < 2 {
		c.notes = append(c.notes, "Only costs were measured: an attack needs at least 2 sites, and 2 loads of each.")
		return results.Run{
			Protocol: c.plan.Protocol, Split: results.Split{Sites: len(perSite), Train: len(c.shared)}, Rows: make([]results.Row, len(rows)),
		}, nil
	}
	data.Set = data.Set.KeepEntries(func(i int) bool { _, found := slices.BinarySearch(c.shared, i); return found })
	plan := c.plan
	plan.Loads, plan.Circuit, plan.Pauses, plan.Browser = 0, page.Circuit{}, "", "" // these are traces now
	for _, p := range rows[1:] {
		plan.Recorded = append(plan.Recorded, sample.Recorded{Label: p.label, Defense: p.Defense(), Data: p.Data})
	}
	if c.loads != nil {
		data = data.Playing(slices.Collect(maps.Values(c.loads)))
	}
	run, err := lab.Run(ctx, data, plan)
	run.Protocol = c.plan.Protocol
	return run, err
}

// cost measures a row against the control of its own kind. Its own marks would
// not do: half-empty cells count as real there, and the last may be a keep-alive.
func (c *comparison) cost(p *recordedPart) results.Cost {
	control := c.control()
	if c.isSimulated(p) {
		control = c.pairs[0].simulated
	}
	amount := func(p *recordedPart, name string) simulator.Amount {
		return simulator.Amount{Cells: p.cells[name], Time: p.visits[name].LoadTime, Most: p.visits[name].Most}
	}
	var (
		visits  results.Visits
		seconds []float64
	)
	for _, i := range c.shared {
		name := c.control().Set.Entries[i].Name
		visits = append(visits, results.Visit{With: amount(p, name), Without: amount(control, name)})
		seconds = append(seconds, p.visits[name].LoadTime.Seconds())
	}
	cost := visits.Cost()
	cost.Page, cost.PageLoad = visits.PageCost(), new(scoring.Ratio(seconds, slices.Repeat([]float64{1}, len(seconds))))
	return cost
}
