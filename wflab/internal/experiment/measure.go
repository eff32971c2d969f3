package experiment

import (
	"context"
	"fmt"
	"slices"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/leakage"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/grading"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/recovery"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/tracestore"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// Measure returns the results of one group of rows. Their traces last only as long as it runs.
func (r *Run) Measure(ctx context.Context, group int) (results.Run, error) {
	run := r.heading()
	store, err := tracestore.New(string(r.lab.Cache))
	if err != nil {
		return run, err
	}
	defer store.Close()
	var (
		subjects []*subject
		trials   []grading.Trial
	)
	for _, produce := range r.sources()[group] {
		sub, err := produce(ctx, store)
		if err != nil {
			return run, err
		}
		if err := r.describe(ctx, sub); err != nil {
			return run, err
		}
		for _, v := range r.plan.Variants() {
			more, err := r.trials(ctx, store, sub, v)
			if err != nil {
				return run, fmt.Errorf("%s, %s: %w", sub.row.Label, v, err)
			}
			trials = append(trials, more...)
		}
		subjects = append(subjects, sub)
	}
	if err := r.grader().Score(ctx, trials); err != nil {
		return run, err
	}
	for _, sub := range subjects {
		run.Rows = append(run.Rows, sub.row)
		run.Note(sub.note)
	}
	return run, nil
}

// describe fills in what needs no attack.
func (r *Run) describe(ctx context.Context, sub *subject) (err error) {
	if sub.row.Traffic, err = r.traffic(sub); err != nil || !r.plan.Leakage {
		return err
	}
	train, test := r.split.Train.Monitored(), r.split.Test.Monitored()
	labels := slices.Concat(r.split.Told(train), test.Classes())
	fmt.Fprintf(r.lab.Log, "%s: measuring leakage\n", sub.row.Label)
	sub.row.Leakage, err = leakage.Measure(ctx, leakage.Input{
		Traces: slices.Concat(sub.copies[0][:len(train)], sub.test[:len(test)]).Observed(),
		Labels: labels, Train: len(train), Sites: len(r.split.Sites), Seed: r.plan.Seed,
	})
	return err
}

// trials returns a variant's trial for each attack. The control has one copy
// and nothing to recover, so for those variants it repeats the plain trial.
func (r *Run) trials(ctx context.Context, store *tracestore.Store, sub *subject, v results.Variant) (trials []grading.Trial, err error) {
	whole, test := slices.Concat(sub.copies[:min(max(v.Copies, 1), len(sub.copies))]...), sub.test
	if r.plan.TrainUndefended {
		whole = r.split.Train.Originals()
	}
	train := whole
	switch {
	case v.Recovery != "" && sub.row.Defense != "":
		cleaner := recovery.Cleaner{Split: r.split, Protocol: r.plan.Protocol, Method: r.lab.Recover, Cache: r.lab.Cache, Build: r.lab.Build, Log: r.lab.Log}
		train, test, err = cleaner.Clean(ctx, store, &sub.row, v.Recovery, sub.copies[0], train, test)
	case v.Loaded < 100:
		cut := func(_ int, t trace.Trace) (trace.Trace, error) { return tracestore.Loaded(t, v.Loaded), nil }
		if train, err = store.Map(ctx, train, cut); err == nil {
			test, err = store.Map(ctx, test, cut)
		}
	}
	for _, a := range r.plan.Chosen {
		t := grading.Trial{Row: &sub.row, Slot: len(sub.row.Scores), Attack: a, Training: grading.Training{Train: train, Unlimited: v.Fresh}, Test: test}
		percent, needs := v.Loaded, a.Needs()
		if v.Loaded < 100 && needs.WholeTraces {
			t.Train, percent = whole, 100
		}
		if v.Fresh {
			t.Stream = sub.stream.Cut(percent)
		}
		if needs.Decisions && r.plan.TrainUndefended {
			t.Test = test.WithoutDecisions()
		} else if needs.Decisions && v.Loaded == 100 && v.Recovery == "" && !v.Fresh {
			t.Train = slices.Concat(train, sub.transcripts)
		}
		sub.row.Scores = append(sub.row.Scores, results.Score{Attack: a.Label, Variant: v})
		trials = append(trials, t)
	}
	return trials, err
}
