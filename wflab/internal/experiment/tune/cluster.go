package tune

import (
	"context"
	"encoding/json"
	"slices"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/jobs"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/slurm"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// trialJob is a trial for another machine.
type trialJob struct {
	Spec    string
	Draws   page.Draws
	Visits  int
	Repeat  int
	Network simulator.Network
	Seed    uint64
}

// generation returns up to most points that follow these losses of a round. The
// points of one generation do not depend on each other's losses, so a second
// search with the same seed finds them before any is tried.
func (s Search) generation(from []float64, round int, losses []float64, most int) (points [][]float64, err error) {
	size, asked := population(len(from)), 0
	most = min(most, size-len(losses)%size)
	err = s.minimize(from, round, func() bool { return len(points) >= most }, func(point []float64) float64 {
		if asked++; asked <= len(losses) {
			return losses[asked-1]
		}
		points = append(points, slices.Clone(point))
		return 0
	})
	return points, err
}

func (s Search) submitGeneration(ctx context.Context, points space, from []float64, round int, losses []float64, most int) error {
	ahead, err := s.generation(from, round, losses, most)
	if err != nil {
		return err
	}
	var settings []options.Args
	for _, point := range ahead {
		settings = append(settings, points.at(point))
	}
	return s.submit(ctx, settings...)
}

// submit has the cluster try settings side by side, and so fill the cache.
func (s Search) submit(ctx context.Context, settings ...options.Args) error {
	var entries []slurm.Job
	for _, args := range settings {
		trial, err := json.Marshal(trialJob{s.spec(args), s.draws, s.Visits, s.Repeat, s.Network, s.Seed})
		if err != nil {
			return err
		}
		job := jobs.Job{Key: s.keyOf(args), Data: s.origin, Trial: trial}
		entry, err := s.lab.Describe(job, slurm.Job{About: "the trial of " + s.spec(args), Kind: "trial"})
		if err != nil {
			return err
		}
		entries = append(entries, entry)
	}
	return s.lab.Cluster(ctx, entries)
}

// Work does a trial that a search submitted.
func Work(ctx context.Context, known defenses.Registry, data sample.Data, text json.RawMessage) (any, error) {
	var job trialJob
	if err := json.Unmarshal(text, &job); err != nil {
		return nil, err
	}
	spec, err := known.Parse(job.Spec)
	if err != nil {
		return nil, err
	}
	if data, err = sample.NewData(data.Set, job.Draws, job.Network); err != nil {
		return nil, err
	}
	b, err := newBench(ctx, data, job.Visits, job.Repeat, job.Network, job.Seed)
	if err != nil {
		return nil, err
	}
	t, err := b.try(ctx, spec)
	t.Spec = job.Spec
	return t, err
}
