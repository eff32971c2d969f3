// Package sittings attacks links that carry one page after another.
package sittings

import (
	"context"
	"fmt"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/browsing"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/cache"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/grading"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/planning"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/tracestore"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// Attacker works on one row of a run.
type Attacker struct {
	grading.Grader
	Attacks []planning.Attack
	Sim     *simulator.Simulator
	// FreshKey covers all that fresh copies of the row depend on.
	FreshKey string
}

// Attack has each attack name the pages. It trains on sittings of the training
// visits, and is told how many tabs are opened at a time, but not when.
func (r Attacker) Attack(ctx context.Context, row *results.Row) error {
	for tabs := 1; tabs <= mostTabs; tabs++ {
		if err := r.attackTabs(ctx, row, tabs); err != nil {
			return err
		}
	}
	return nil
}

func (r Attacker) attackTabs(ctx context.Context, row *results.Row, tabs int) error {
	store, err := tracestore.New(string(r.Cache))
	if err != nil {
		return err
	}
	defer store.Close()
	train, test, err := r.cutSittings(ctx, store, tabs)
	if err != nil {
		return err
	}
	open := make([][]int, len(test.open))
	for i, o := range test.open {
		for _, v := range o {
			open[i] = append(open[i], r.Split.Test[v].Class)
		}
	}
	copies := reopener{Attacker: r, known: train, tabs: tabs}
	for _, v := range r.Plan.Variants() {
		if v.Loaded < 100 || v.Recovery != "" {
			continue
		}
		training, key, err := copies.training(ctx, store, v)
		if err != nil {
			return err
		}
		for _, a := range r.Attacks {
			found, took, err := r.guess(ctx, a, training, key, test)
			if err != nil {
				return fmt.Errorf("%s on browsing: %w", a.Label, err)
			}
			score := results.BrowsingScore{
				Attack: a.Label, Variant: v, Tabs: tabs, Openings: len(open), Settings: found.Settings, Curve: found.Curve,
				Starts: scoring.Retrieved(len(test.traces), test.claims, len(open)),
			}
			for k := 1; k <= tabs; k++ {
				score.PrecisionAt = append(score.PrecisionAt, browsing.PrecisionAt(k, found.Best, open))
			}
			fmt.Fprintf(r.Log, "%s, browsing with %d open: %.1f%% (%s)\n", grading.TrialName(a, *row, v), tabs, 100*score.PrecisionAt[tabs-1].Value, took)
			row.BrowsingScores = append(row.BrowsingScores, score)
		}
	}
	return nil
}

// guesses is what a trained attack said of the test openings, as the cache keeps it.
type guesses struct {
	Best     [][]int        `json:"best"` // classes; none for an opening that was missed
	Settings map[string]any `json:"settings"`
	Curve    []attack.Epoch `json:"curve"`
}

// guess also returns how long the training took.
func (r Attacker) guess(ctx context.Context, a attack.Attack, train attack.Training, trainKey string, test cutOpenings) (_ guesses, took string, err error) {
	found := guesses{Best: make([][]int, len(test.open))}
	if train.Count == 0 || len(test.traces) == 0 {
		return found, "no start was found", nil
	}
	task := attack.Task{
		Classes: len(r.Split.Sites), Train: train, Tests: []attack.Traces{test.traces.Observed()},
		Seed: r.Plan.Seed, Budget: r.Plan.Budget, Unlimited: train.Fresh != nil, Log: r.Log,
	}
	key := cache.Key("openings", a.Name(), a.Version(), task.Classes, task.Seed, task.Budget, trainKey, test.traces.Digest(), test.at, len(test.open))
	took = "cached"
	found, err = cache.Once(ctx, r.Cache, key, func(workDir string) (guesses, error) {
		start := time.Now()
		task.WorkDir = workDir
		outcome, err := grading.RunChecked(ctx, a, task)
		if err != nil {
			return found, err
		}
		for i, scores := range outcome.Scores[0] {
			found.Best[test.at[i]] = browsing.Best(scores, len(test.open[0]))
		}
		found.Settings, found.Curve, took = outcome.Settings, outcome.Curve, time.Since(start).Round(time.Second).String()
		return found, nil
	})
	return found, took, err
}

func (r Attacker) wholeVisits() bool { return r.Plan.Pauses == page.KeepPauses }
