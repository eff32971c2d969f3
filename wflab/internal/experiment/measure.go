package experiment

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/leakage"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// earlyStageAttack cuts its own training traces, and is trained once for all
// stages. Any other attack is trained on traces cut like the test set.
const earlyStageAttack = "holmes"

// measure adds a row for each source. Their traces last only as long as it runs.
func (r *run) measure(ctx context.Context, sources []source) error {
	store, err := newTraceStore(string(r.Cache))
	if err != nil {
		return err
	}
	defer store.Close()
	r.noteFresh()
	var (
		subjects []*subject
		trials   []trial
	)
	for _, produce := range sources {
		sub, err := produce(ctx, store)
		if err != nil {
			return err
		}
		if err := r.describe(ctx, sub); err != nil {
			return err
		}
		for _, v := range variants(r.plan.Protocol) {
			more, err := r.trials(ctx, store, sub, v)
			if err != nil {
				return fmt.Errorf("%s, %s: %w", sub.row.Label, v, err)
			}
			trials = append(trials, more...)
		}
		subjects = append(subjects, sub)
	}
	if err := r.score(ctx, trials); err != nil {
		return err
	}
	for _, sub := range subjects {
		r.result.Rows = append(r.result.Rows, sub.row)
	}
	return nil
}

// describe fills in what needs no attack.
func (r *run) describe(ctx context.Context, sub *subject) (err error) {
	if sub.row.Traffic, err = traffic(r.split, r.plan.Protocol, sub.test); err != nil || !r.plan.Leakage {
		return err
	}
	train, test := r.split.monitored(r.split.train), r.split.monitored(r.split.test)
	labels := classes(slices.Concat(train, test))
	if r.plan.ShuffleLabels {
		copy(labels, r.shuffled(classes(train)))
	}
	r.logf("%s: measuring leakage", sub.row.Label)
	sub.row.Leakage, err = leakage.Measure(ctx, leakage.Input{
		Traces: slices.Concat(sub.copies[0][:len(train)], sub.test[:len(test)]).Observed(),
		Labels: labels, Train: len(train), Sites: len(r.split.sites), Seed: r.plan.Seed,
	})
	return err
}

// trials returns a variant's trial for each attack. The control has one copy
// and nothing to recover, so for those variants it repeats the plain trial.
func (r *run) trials(ctx context.Context, store *traceStore, sub *subject, v results.Variant) (trials []trial, err error) {
	whole, test := slices.Concat(sub.copies[:min(max(v.Copies, 1), len(sub.copies))]...), sub.test
	if r.plan.TrainUndefended {
		whole = originals(r.split.train)
	}
	train := whole
	switch {
	case v.Recovery != "" && sub.row.Defense != "":
		train, test, err = r.recovered(ctx, store, sub, v.Recovery, train)
	case v.Loaded < 100:
		cut := func(_ int, t trace.Trace) (trace.Trace, error) { return loaded(t, v.Loaded), nil }
		if train, err = store.Map(ctx, train, cut); err == nil {
			test, err = store.Map(ctx, test, cut)
		}
	}
	for _, a := range r.attacks {
		t := trial{row: &sub.row, slot: len(sub.row.Scores), attack: a, training: training{train: train, unlimited: v.Fresh}, test: test}
		percent := v.Loaded
		if v.Loaded < 100 && a.Name() == earlyStageAttack {
			t.train, percent = whole, 100
		}
		if v.Fresh {
			t.stream = sub.stream.cut(percent)
		}
		if isTranscript(a) && r.plan.TrainUndefended {
			t.test = withoutDecisions(test)
		} else if isTranscript(a) && v.Loaded == 100 && v.Recovery == "" && !v.Fresh {
			t.train = slices.Concat(train, sub.transcripts)
		}
		sub.row.Scores = append(sub.row.Scores, results.Score{Attack: a.Name(), Variant: v})
		trials = append(trials, t)
	}
	return trials, err
}

// loaded returns the cells in the first percent of a trace's duration.
func loaded(t trace.Trace, percent int) trace.Trace {
	limit := t.Duration() * time.Duration(percent) / 100
	if i := slices.IndexFunc(t, func(c trace.Cell) bool { return c.Time-t[0].Time > limit }); i >= 0 {
		return t[:i]
	}
	return t
}
