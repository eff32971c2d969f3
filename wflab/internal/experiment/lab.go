// Package experiment runs plans. For each row it fits and simulates a defense, and
// hands what an observer would see to the attacks.
package experiment

import (
	"context"
	"fmt"
	"io"

	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/cache"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/grading"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/planning"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/recovery"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// Lab is what plans draw on.
type Lab struct {
	planning.Catalog
	Recover recovery.Method
	Cache   cache.Dir
	// Build identifies the program. Fits and recoveries have no version of
	// their own, so only the same build reuses them.
	Build string
	Log   io.Writer
}

// Run carries out a plan on undefended data. Finished trainings are taken from
// the cache, and an interrupted one resumes from its checkpoint.
func (l *Lab) Run(ctx context.Context, data sample.Data, plan planning.Plan) (results.Run, error) {
	return l.Join(plan, func(plan planning.Plan) (parts []results.Run, err error) {
		r, err := l.Start(ctx, data, plan)
		if err != nil {
			return nil, err
		}
		defer r.Close()
		for group := range r.sources() {
			part, err := r.Measure(ctx, group)
			if err != nil {
				return nil, err
			}
			parts = append(parts, part)
		}
		return parts, nil
	})
}

// Join makes a plan's results from its groups of rows, which measure returns for
// one seed at a time.
func (l *Lab) Join(plan planning.Plan, measure func(planning.Plan) ([]results.Run, error)) (results.Run, error) {
	var runs []results.Run
	for _, seeded := range plan.BySeed() {
		if len(plan.Seeds) > 0 {
			fmt.Fprintf(l.Log, "seed %d\n", seeded.Seed)
		}
		parts, err := measure(seeded)
		if err != nil {
			return results.Run{}, err
		}
		run := parts[0]
		run.Name, run.About = plan.Name, plan.About
		for _, part := range parts[1:] {
			run.Rows = append(run.Rows, part.Rows...)
			run.Note(part.Notes...)
		}
		grading.Flag(&run, plan.AsGiven)
		runs = append(runs, run)
	}
	if len(plan.Seeds) == 0 {
		return runs[0], nil
	}
	return results.MeanOf(runs), nil
}
