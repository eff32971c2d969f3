package experiment

import (
	"context"
	"fmt"
	"sync"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/internal/steps"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/grading"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/planning"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/tracestore"
	"github.com/chameleon-pt/chameleon/wflab/internal/progress"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// subject is a row's traces, in the order of the split.
type subject struct {
	row    results.Row
	copies []tracestore.Batch // of the training visits
	test   tracestore.Batch
	// transcripts are further copies, which hold only the decisions.
	transcripts tracestore.Batch
	stream      grading.Stream
	note        string // for the run
}

// source produces a subject, with its cost, and keeps its traces in store.
type source func(ctx context.Context, store *tracestore.Store) (*subject, error)

func (r *Run) newSubject(row results.Row, all tracestore.Batch) *subject {
	n := len(r.split.Train)
	return &subject{row: row, copies: []tracestore.Batch{all[:n]}, test: all[n:]}
}

func (r *Run) control(ctx context.Context, _ *tracestore.Store) (*subject, error) {
	row := results.Row{Label: "undefended"}
	if r.plan.AsGiven {
		row.Label = "as given"
	}
	sub := r.newSubject(row, r.split.All().Originals())
	if r.split.Loads == nil { // undefended traces have no other copies
		return sub, nil
	}
	sim, err := simulator.New(simulator.Null(), r.plan.Network, r.plan.Seed)
	if err == nil && !r.plan.AsGiven {
		err = r.controlPages(ctx, sim, &sub.row)
	}
	sub.stream = r.newStream(sim, results.Row{})
	return sub, err
}

func (r *Run) simulated(s planning.Setting) source {
	return func(ctx context.Context, store *tracestore.Store) (*subject, error) {
		sub, err := r.simulate(ctx, store, s)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", s.Label, err)
		}
		return sub, nil
	}
}

func (r *Run) simulate(ctx context.Context, store *tracestore.Store, s planning.Setting) (_ *subject, err error) {
	if s.Fit != nil {
		if s.Spec.Data, err = r.fitFile(ctx, s); err != nil {
			return nil, err
		}
	}
	row := results.Row{Label: s.Label, Defense: s.Spec.Name, Options: s.Spec.Values.Args(), SiteAware: s.Spec.SiteAware()}
	if s.Spec.File != nil {
		row.FileHash = defense.Hash(s.Spec.Data)
	}
	sim, err := simulator.New(s.Spec, r.plan.Network, r.plan.Seed)
	if err != nil {
		return nil, err
	}
	visits, copies := r.split.All(), r.plan.FixedCopies()
	bar := progress.New(r.lab.Log, "simulating "+s.Label, len(visits)+(copies-1)*len(r.split.Train))
	defer bar.Done()
	defend := func(v sample.Visit, suffix string, t trace.Trace) (trace.Trace, simulator.Stats, error) {
		defer bar.Add(1)
		if tracestore.Dummies(t) > 0 {
			return nil, simulator.Stats{}, fmt.Errorf("%s is defended already: it has cells marked as dummies", v.Name)
		}
		return r.split.Defend(sim, v.Entry, suffix, t)
	}
	var (
		mu    sync.Mutex
		total simulator.Stats
	)
	costs, decisions := make(results.Visits, len(visits)), make([][]scheduler.Decision, len(visits))
	tallies := make([]steps.Tally, len(visits))
	all, err := store.Map(ctx, visits.Originals(), func(i int, t trace.Trace) (trace.Trace, error) {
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
	if r.split.Loads != nil {
		row.Cost.Page = costs.PageCost()
	}
	if err := r.browse(ctx, sim, &row); err != nil {
		return nil, err
	}
	sub := r.newSubject(row, all)
	sub.stream, sub.note = r.newStream(sim, row), s.Note()
	for n := 1; n < copies; n++ {
		// No visit's name holds a NUL, so a copy shares its randomness with none.
		another, err := store.Map(ctx, r.split.Train.Originals(), func(i int, t trace.Trace) (trace.Trace, error) {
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

func (r *Run) recorded(rec sample.Recorded) source {
	return func(ctx context.Context, store *tracestore.Store) (*subject, error) {
		all, err := rec.Store(ctx, store, r.split)
		if err != nil {
			return nil, err
		}
		row := results.Row{Label: rec.Label, Defense: rec.Defense}
		row.DataHash, err = rec.Set.Hash(ctx)
		return r.newSubject(row, all), err
	}
}
