package experiment

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/internal/steps"
	"github.com/chameleon-pt/chameleon/wflab/internal/progress"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// subject is a row's traces, in the order of the split.
type subject struct {
	row    results.Row
	copies []batch // of the training visits
	test   batch
	// transcripts are further copies, which hold only the decisions.
	transcripts batch
	stream      stream
}

// source produces a subject, with its cost, and keeps its traces in store.
type source func(ctx context.Context, store *traceStore) (*subject, error)

// visits is the training visits, then the test visits.
func (r *run) visits() []visit { return slices.Concat(r.split.train, r.split.test) }

func (r *run) newSubject(row results.Row, all batch) *subject {
	n := len(r.split.train)
	return &subject{row: row, copies: []batch{all[:n]}, test: all[n:]}
}

func (r *run) control(ctx context.Context, _ *traceStore) (_ *subject, err error) {
	row := results.Row{Label: "undefended"}
	if r.plan.AsGiven {
		row.Label = "as given"
	}
	if r.data.Loads != nil && !r.plan.AsGiven {
		if err := r.controlPages(ctx, &row); err != nil {
			return nil, err
		}
	}
	sub := r.newSubject(row, originals(r.visits()))
	sub.stream, err = r.controlStream()
	return sub, err
}

func (r *run) simulated(s setting) source {
	return func(ctx context.Context, store *traceStore) (*subject, error) {
		sub, err := r.simulate(ctx, store, s)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", s.label, err)
		}
		return sub, nil
	}
}

func (r *run) simulate(ctx context.Context, store *traceStore, s setting) (_ *subject, err error) {
	if s.fit != nil {
		if s.spec.Data, err = r.fitFile(ctx, s); err != nil {
			return nil, err
		}
	}
	row := results.Row{Label: s.label, Defense: s.spec.Name, Options: s.spec.Values.Args(), SiteAware: s.spec.SiteAware()}
	if file := s.spec.File; file != nil {
		row.FileHash = defense.Hash(s.spec.Data)
		if file.Option == modelOption && s.spec.Values.Text(file.Option) == "" {
			r.notef("Without %s=%s, %s runs on its built-in %[1]s, which knows nothing of these sites.", file.Option, fitValue, s.spec.Name)
		}
	}
	sim, err := simulator.New(s.spec, r.plan.Network, r.plan.Seed)
	if err != nil {
		return nil, err
	}
	visits, copies := r.visits(), fixedCopies(r.plan.Protocol)
	bar := progress.New(r.Log, "simulating "+s.label, len(visits)+(copies-1)*len(r.split.train))
	defer bar.Done()
	defend := func(v visit, suffix string, t trace.Trace) (trace.Trace, simulator.Stats, error) {
		defer bar.Add(1)
		if dummies(t) > 0 {
			return nil, simulator.Stats{}, fmt.Errorf("%s is defended already: it has cells marked as dummies", v.Name)
		}
		return r.data.Defend(sim, v.Entry, suffix, t)
	}
	var (
		mu    sync.Mutex
		total simulator.Stats
	)
	costs, decisions := make(results.Visits, len(visits)), make([][]scheduler.Decision, len(visits))
	tallies := make([]steps.Tally, len(visits))
	all, err := store.Map(ctx, originals(visits), func(i int, t trace.Trace) (trace.Trace, error) {
		defended, stats, err := defend(visits[i], "", t)
		costs[i] = results.VisitOf(&stats)
		decisions[i], tallies[i] = stats.Transcript, steps.TallyOf(stats.Draws)
		mu.Lock()
		defer mu.Unlock()
		total.Add(&stats)
		return defended, err
	})
	if err != nil {
		return nil, err
	}
	all.SetDecisions(decisions)
	row.Cost = costs.Cost()
	row.Cost.Bound = results.BoundOf(tallies)
	row.Cost.Delay = &results.Delay{Mean: total.Delay.Mean().Seconds(), P95: total.Delay.Quantile(0.95).Seconds()}
	if r.data.Loads != nil {
		row.Cost.Page = costs.PageCost()
	}
	if err := r.browse(ctx, sim, &row); err != nil {
		return nil, err
	}
	sub := r.newSubject(row, all)
	sub.stream = r.newStream(sim, row)
	for n := 1; n < copies; n++ {
		// No visit's name holds a NUL, so a copy shares its randomness with none.
		another, err := store.Map(ctx, originals(r.split.train), func(i int, t trace.Trace) (trace.Trace, error) {
			defended, stats, err := defend(visits[i], fmt.Sprintf("\x00%d", n), t)
			decisions[i] = stats.Transcript
			return defended, err
		})
		if err != nil {
			return nil, err
		}
		another.SetDecisions(decisions)
		sub.copies = append(sub.copies, another)
	}
	return sub, r.addTranscripts(ctx, sim, sub)
}

func dummies(t trace.Trace) (n int) {
	for _, c := range t {
		if c.Dummy {
			n++
		}
	}
	return n
}
