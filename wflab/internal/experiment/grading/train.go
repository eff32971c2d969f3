package grading

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/bayes"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/cache"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/planning"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/tracestore"
)

// Training is what an attack learns from.
type Training struct {
	Train     tracestore.Batch
	Stream    Stream // of further copies of Train
	Unlimited bool
}

func (t Training) digest() string { return cache.Key(t.Train.Digest(), t.Stream.Key, t.Unlimited) }

// Stream is an endless supply of copies of the training visits. The zero value
// supplies none.
type Stream struct {
	Fresh attack.Fresh
	Key   string // of all that the copies depend on, since they cannot be hashed
}

// Cut keeps the first percent of each copy.
func (s Stream) Cut(percent int) Stream {
	if s.Fresh == nil || percent == 100 {
		return s
	}
	return Stream{Key: cache.Key(s.Key, percent), Fresh: func(i int, number uint64) (trace.Trace, []scheduler.Decision, error) {
		t, _, err := s.Fresh(i, number)
		return tracestore.Loaded(t, percent), nil, err
	}}
}

// answer is what a trained attack said of one set, as the cache keeps it.
type answer struct {
	Scores     [][]float32        `json:"scores"` // by trace and class
	Settings   map[string]any     `json:"settings"`
	Importance map[string]float64 `json:"importance"`
	Curve      []attack.Epoch     `json:"curve"`
	// Bayes is estimated whether or not the run asks, to spare a later one the training.
	Bayes *bayes.Estimate `json:"bayes"`
}

func (a answer) verdicts(sites int) (verdicts []scoring.Verdict) {
	for _, scores := range a.Scores {
		verdicts = append(verdicts, scoring.Decide(scores, sites))
	}
	return verdicts
}

// probe picks training visits on which to see whether an attack learnt at all.
func (g Grader) probe(train tracestore.Batch) (traces tracestore.Batch, labels []int) {
	const size = 1000
	order := rand.New(rand.NewPCG(g.Plan.Seed, 1)).Perm(len(g.Split.Labels))
	for _, i := range order[:min(size, len(order))] {
		traces, labels = append(traces, train[i]), append(labels, g.Split.Labels[i])
	}
	return traces, labels
}

// answers trains an attack, unless the cache has its answer for every set.
// The first set is the probe, and the others are forms of the test visits.
func (g Grader) answers(ctx context.Context, a planning.Attack, t Training, sets []tracestore.Batch) (answers []answer, cached bool, err error) {
	task := attack.Task{Classes: len(g.Split.Sites), OpenWorld: g.Plan.OpenWorld, Seed: g.Plan.Seed, Budget: g.Plan.Budget, Log: g.Log}
	if task.OpenWorld {
		task.Classes++
	}
	task.Train.Traces, task.Train.Fresh, task.Unlimited = t.Train.Observed(), t.Stream.Fresh, t.Unlimited
	for i := range t.Train {
		visit := i % len(g.Split.Labels)
		task.Train.Labels, task.Train.Visits = append(task.Train.Labels, g.Split.Labels[visit]), append(task.Train.Visits, visit)
	}
	key := cache.Key("attack", a.Name(), a.Version(), task.Classes, task.OpenWorld, task.Seed, task.Budget, g.Split.Labels, t.digest())
	keys, answers := make([]string, len(sets)), make([]answer, len(sets))
	err = g.Cache.Work(ctx, key, func(workDir string) error {
		var missing []string
		for i, set := range sets {
			keys[i] = cache.Key(key, set.Digest(), g.Split.Test.Classes())
			found := g.Cache.Get(keys[i], &answers[i]) && checkScores(answers[i].Scores, len(set), task.Classes) == nil
			if !found && !slices.Contains(missing, keys[i]) {
				missing, task.Tests = append(missing, keys[i]), append(task.Tests, set.Observed())
			}
		}
		if cached = len(missing) == 0; cached {
			return nil
		}
		task.WorkDir = workDir
		outcome, err := RunChecked(ctx, a, task)
		if err != nil {
			return err
		}
		for n, key := range missing {
			fresh := answer{Scores: outcome.Scores[n], Settings: outcome.Settings, Importance: outcome.Importance, Curve: outcome.Curve}
			if outcome.Embeddings != nil && key != keys[0] {
				monitored := g.Split.Test.Monitored()
				if fresh.Bayes, err = bayes.Measure(ctx, outcome.Embeddings[n][:len(monitored)], monitored.Classes()); err != nil {
					return err
				}
			}
			if err := g.Cache.Put(key, fresh); err != nil {
				return err
			}
			for i := range keys {
				if keys[i] == key {
					answers[i] = fresh
				}
			}
		}
		return nil
	})
	return answers, cached, err
}

// RunChecked runs an attack, and refuses an outcome that does not fit the task.
func RunChecked(ctx context.Context, a attack.Attack, task attack.Task) (attack.Outcome, error) {
	outcome, err := a.Run(ctx, task)
	if err != nil {
		return outcome, err
	}
	return outcome, checkOutcome(outcome, task)
}

func checkOutcome(outcome attack.Outcome, task attack.Task) error {
	if len(outcome.Scores) != len(task.Tests) {
		return fmt.Errorf("scored %d of %d sets", len(outcome.Scores), len(task.Tests))
	}
	for i, set := range outcome.Scores {
		if err := checkScores(set, task.Tests[i].Count, task.Classes); err != nil {
			return err
		}
	}
	return nil
}

// checkScores also guards against a cache entry that was altered.
func checkScores(set [][]float32, traces, classes int) error {
	if len(set) != traces {
		return fmt.Errorf("scored %d of %d traces", len(set), traces)
	}
	for _, scores := range set {
		if len(scores) != classes {
			return fmt.Errorf("scored %d of %d classes", len(scores), classes)
		}
		if !(slices.Min(scores) >= 0) {
			return errors.New("the training diverged: its scores are not probabilities")
		}
	}
	return nil
}
