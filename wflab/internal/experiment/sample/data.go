// Package sample turns a dataset into the visits of a run, and splits them into
// those that are trained on and those that are tested on.
package sample

import (
	"cmp"
	"errors"
	"fmt"
	"sync"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// Loads of each site, unless a run asks for another number, and the most of all sites.
const (
	DefaultLoads = 20
	MaxLoads     = 2_000_000
)

// Data is a dataset, with what is known of its source.
type Data struct {
	Set *dataset.Set
	// Loads, if set, are the pages behind the entries, by name. Defenses then
	// load those, and do not replay the traces.
	Loads  map[string]page.Load
	Origin Origin // for a cluster

	control *controls // of Loads
}

// NewData returns a set of traces as it is. A set of pages becomes its
// undefended loads, which are simulated whenever they are read.
func NewData(set *dataset.Set, draws page.Draws, network simulator.Network) (Data, error) {
	if set.Pages == nil {
		if draws.Loads != 0 || draws.Circuit != (page.Circuit{}) || draws.Pauses != "" || draws.Browser != "" {
			return Data{}, errors.New("--loads, --circuit, --pauses and --browser are for pages, and DATA holds traces")
		}
		return Data{Set: set}, nil
	}
	draws.Loads = cmp.Or(draws.Loads, DefaultLoads)
	if err := CheckDraws(draws, len(set.Pages.Sites), network); err != nil {
		return Data{}, err
	}
	control, err := simulator.New(simulator.Null(), network, draws.Seed)
	if err != nil {
		return Data{}, err
	}
	loads := set.Pages.Loads(draws)
	data := Data{control: &controls{sim: control, known: map[page.Load]simulator.Amount{}}, Loads: make(map[string]page.Load, len(loads))}
	for _, load := range loads {
		data.Loads[load.Name] = load
	}
	data.Set = set.OfLoads(loads, func(load page.Load) (trace.Trace, error) {
		return data.control.load(data.Loads[load.Name]) // a split may have changed it
	})
	return data, nil
}

// controls remembers what each load takes undefended, which its trace does not show.
type controls struct {
	sim *simulator.Simulator

	mu    sync.Mutex
	known map[page.Load]simulator.Amount
}

func (c *controls) load(load page.Load) (trace.Trace, error) {
	t, stats, err := c.sim.Load(load)
	if err == nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.known[load] = stats.Amount()
	}
	return t, err
}

func (c *controls) of(load page.Load) (simulator.Amount, error) {
	c.mu.Lock()
	control, known := c.known[load]
	c.mu.Unlock()
	if known {
		return control, nil
	}
	_, stats, err := c.sim.Load(load)
	return stats.Amount(), err
}

// CheckDraws finds the faults in how the loads of so many sites are drawn.
func CheckDraws(d page.Draws, sites int, network simulator.Network) error {
	switch {
	case d.Loads < 0 || d.Loads > MaxLoads/max(1, sites):
		return errors.New("--loads must be at least 1, and give at most 2 million loads in all")
	case d.Circuit.RoundTrip != 0 && d.Circuit.RoundTrip < 2*network.Delay:
		return errors.New("--circuit gives the whole round trip, so it must be at least twice --delay")
	}
	return nil
}

// Defend runs one visit under a defense. A page is loaded anew, and a trace is
// replayed. The defense's randomness depends on the visit's name and the suffix.
func (d Data) Defend(sim *simulator.Simulator, e dataset.Entry, suffix string, original trace.Trace) (trace.Trace, simulator.Stats, error) {
	load, isPage := d.Loads[e.Name]
	if !isPage {
		return sim.Run(e.Name+suffix, d.Set.SiteName(e), original)
	}
	p, circuit := load.Draw()
	defended, stats, err := sim.Play(e.Name+suffix, load.Site, p, circuit)
	if err == nil {
		stats.Original, err = d.control.of(load)
	}
	return defended, stats, err
}

// Simulate is Defend for the set's entry i, without the cost of its control. It
// draws a page anew for each suffix.
func (d Data) Simulate(sim *simulator.Simulator, i int, suffix string) (trace.Trace, simulator.Stats, error) {
	e := d.Set.Entries[i]
	if load, isPage := d.Loads[e.Name]; isPage {
		load.Name += suffix
		return sim.Load(load)
	}
	original, err := d.Set.Load(i)
	if err != nil {
		return nil, simulator.Stats{}, err
	}
	return d.Defend(sim, e, suffix, original)
}

// LoadsOf returns the loads behind entries of a set of pages.
func (d Data) LoadsOf(entries []dataset.Entry) (loads []page.Load) {
	for _, e := range entries {
		loads = append(loads, d.Loads[e.Name])
	}
	return loads
}

// Undefended returns what the load behind an entry takes without a defense.
func (d Data) Undefended(e dataset.Entry) (simulator.Amount, error) {
	return d.control.of(d.Loads[e.Name])
}

// CopySuffix names a visit's fresh copy. No visit's name holds a NUL, so a copy
// shares its draws with none.
func CopySuffix(number uint64) string { return fmt.Sprintf("\x00fresh %d", number) }
