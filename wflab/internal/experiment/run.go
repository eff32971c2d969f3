package experiment

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/grading"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/planning"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// Run is a plan whose data has been split. It does not change, so its parts can
// be done in any order, and on any machine.
type Run struct {
	lab     *Lab
	plan    planning.Resolved
	split   *sample.Split
	plotted int // a place in split.All(), or -1
}

// Start does all that comes before the first row. The caller closes the run.
func (l *Lab) Start(ctx context.Context, data sample.Data, plan planning.Plan) (*Run, error) {
	resolved, err := l.Resolve(plan)
	if err != nil {
		return nil, err
	}
	data, asked, err := resolved.Meet(ctx, data)
	if err != nil {
		return nil, err
	}
	split, err := sample.Draw(ctx, data, asked, string(l.Cache), l.Log)
	if err != nil {
		return nil, err
	}
	plotted, err := plottedVisit(split, plan.Plot)
	if err != nil {
		return nil, errors.Join(err, split.Close())
	}
	return &Run{lab: l, plan: resolved, split: split, plotted: plotted}, nil
}

// Close frees the run's traces.
func (r *Run) Close() error { return r.split.Close() }

// Fit puts the pool or model of a setting in the cache.
func (r *Run) Fit(ctx context.Context, setting int) error {
	_, err := r.fitFile(ctx, r.plan.Settings[setting])
	return err
}

// Train puts in the cache what one attack says of a group of rows.
func (r *Run) Train(ctx context.Context, group int, label string) error {
	only := *r
	only.plan.Chosen = slices.DeleteFunc(slices.Clone(r.plan.Chosen), func(a planning.Attack) bool { return a.Label != label })
	only.plan.SkipHabits, only.plan.Leakage = true, false
	_, err := only.Measure(ctx, group)
	return err
}

// sources returns the rows, in the groups that are measured together.
func (r *Run) sources() [][]source {
	all := []source{r.control}
	for _, s := range r.plan.Settings {
		all = append(all, r.simulated(s))
	}
	for _, rec := range r.plan.Recorded {
		all = append(all, r.recorded(rec))
	}
	return planning.Groups(r.plan.Plan, all)
}

func (r *Run) grader() grading.Grader {
	return grading.Grader{Split: r.split, Plan: r.plan.Plan, Cache: r.lab.Cache, Log: r.lab.Log}
}

// heading is the run's results without their rows.
func (r *Run) heading() results.Run {
	run := results.Run{Protocol: r.plan.Protocol, Split: r.split.Summary, Tested: r.split.Tested()}
	run.Note(r.plan.Notes...)
	for _, a := range r.plan.Chosen {
		if run.Attacks = append(run.Attacks, a.Label); len(a.Given) > 0 {
			run.Note(fmt.Sprintf("%s has a budget of its own: %s.", a.Label, a.Given))
		}
	}
	if len(r.plan.LeftOut) > 0 {
		run.Note(fmt.Sprintf("Left out, as their fits need PyTorch and it was not found: %s.", strings.Join(r.plan.LeftOut, ", ")))
	}
	run.Note(r.split.Notes...)
	run.Note(r.freshNotes()...)
	return run
}
