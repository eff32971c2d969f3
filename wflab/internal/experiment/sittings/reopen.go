package sittings

import (
	"context"
	"fmt"
	"slices"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/browsing"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/cache"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/tracestore"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
	"github.com/chameleon-pt/chameleon/wflab/internal/progress"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// reopener makes copies of the openings that were cut from the training
// sittings. Copy 0 is the opening itself. Any other is a new load of its first
// page, beside a new partner: sites pair in far more ways than there are visits.
type reopener struct {
	Attacker
	known cutOpenings
	tabs  int
}

func (c reopener) opening(i int, number uint64) opening {
	own := c.known.open[c.known.at[i]]
	if number == 0 {
		return own
	}
	return newOpening(c.Split.Train, own[0], c.tabs, simulator.Rand(c.Plan.Seed, c.name(i, number), scheduler.Client))
}

func (c reopener) name(i int, number uint64) string {
	return fmt.Sprintf("%s of opening %d of %d tabs", sample.CopySuffix(number), i, c.tabs)
}

// earlier returns the visits whose closes fall into a copy, as those of a
// sitting's earlier pages fall into a tested visit.
func (c reopener) earlier(i int, number uint64) (visits []int) {
	if !c.wholeVisits() {
		return nil
	}
	const lingering = 2 // openings whose streams are still open
	random, monitored := simulator.Rand(c.Plan.Seed, c.name(i, number), scheduler.Bridge), c.Split.Train.Monitored()
	for range c.tabs * min(random.IntN(openingsASitting), lingering) {
		visits = append(visits, random.IntN(len(monitored)))
	}
	return visits
}

// reopen gives a copy a link of its own. The attacker knows when it began.
func (c reopener) reopen(i int, number uint64) (trace.Trace, []scheduler.Decision, error) {
	var loads []page.Load
	for _, v := range append(c.earlier(i, number), c.opening(i, number)...) {
		load := c.Split.Loads[c.Split.Train[v].Name]
		load.Name += c.name(i, number)
		loads = append(loads, load)
	}
	cells, starts, err := c.Sim.Read(c.name(i, number), loads, c.tabs)
	if err != nil {
		return nil, nil, err
	}
	return tracestore.Observe(browsing.Cut(cells, starts, len(starts)-1, c.wholeVisits())), nil, nil
}

// training returns what a variant learns from, and a key of all that this depends on.
func (c reopener) training(ctx context.Context, store *tracestore.Store, v results.Variant) (t attack.Training, key string, err error) {
	n, further := len(c.known.traces), max(v.Copies, 1)-1
	bar := progress.New(c.Log, "reopening pages", further*n)
	defer bar.Done()
	more := make(tracestore.Batch, further*n)
	err = parallel.For(ctx, len(more), func(i int) error {
		defer bar.Add(1)
		cells, _, err := c.reopen(i%n, uint64(1+i/n))
		if err == nil {
			more[i], err = store.Put(cells)
		}
		return err
	})
	if err != nil {
		return t, "", err
	}
	traces := slices.Concat(c.known.traces, more)
	t.Traces = traces.Observed()
	for i := range traces {
		t.Labels, t.Visits = append(t.Labels, c.Split.Labels[c.opening(i%n, 0)[0]]), append(t.Visits, i%n)
	}
	if c.tabs > 1 {
		// A training has stored copies or fresh ones, so one of the terms is 0.
		t.Partner = func(i int, number uint64) int { return c.Split.Labels[c.opening(i%n, uint64(i/n)+number)[1]] }
	}
	if v.Fresh {
		t.Fresh, key = c.reopen, c.FreshKey
	}
	return t, cache.Key(key, traces.Digest(), t.Labels, t.Partners(), c.Split.Labels), nil
}
