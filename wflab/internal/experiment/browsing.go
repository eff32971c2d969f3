package experiment

import (
	"context"
	"fmt"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/browsing"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/cache"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// attackBrowsing has each attack name pages on links that carry one after
// another. It trains on sittings of the training visits, and is told how many
// tabs are opened at a time, but not when.
func (r *run) attackBrowsing(ctx context.Context, sim *simulator.Simulator, row *results.Row) error {
	if !r.plan.Browsing || len(r.attacks) == 0 {
		return nil
	}
	for tabs := 1; tabs <= mostTabs; tabs++ {
		if err := r.attackTabs(ctx, sim, row, tabs); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) attackTabs(ctx context.Context, sim *simulator.Simulator, row *results.Row, tabs int) error {
	store, err := newTraceStore(string(r.Cache))
	if err != nil {
		return err
	}
	defer store.Close()
	train, test, err := r.cutSittings(ctx, store, sim, tabs)
	if err != nil {
		return err
	}
	open := make([][]int, len(test.open))
	for i, o := range test.open {
		for _, v := range o {
			open[i] = append(open[i], r.split.test[v].class)
		}
	}
	copies := reopener{run: r, sim: sim, known: train, tabs: tabs}
	for _, v := range variants(r.plan.Protocol) {
		if v.Loaded < 100 || v.Recovery != "" {
			continue
		}
		training, key, err := copies.training(ctx, store, *row, v)
		if err != nil {
			return err
		}
		for _, a := range r.attacks {
			found, took, err := r.guess(ctx, a, training, key, test)
			if err != nil {
				return fmt.Errorf("%s on browsing: %w", a.Name(), err)
			}
			score := results.BrowsingScore{
				Attack: a.Name(), Variant: v, Tabs: tabs, Openings: len(open), Settings: found.Settings, Curve: found.Curve,
				Starts: scoring.Retrieved(len(test.traces), test.claims, len(open)),
			}
			for k := 1; k <= tabs; k++ {
				score.PrecisionAt = append(score.PrecisionAt, browsing.PrecisionAt(k, found.Best, open))
			}
			r.logf("%s, browsing with %d open: %.1f%% (%s)", trialName(a, *row, v), tabs, 100*score.PrecisionAt[tabs-1].Value, took)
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
func (r *run) guess(ctx context.Context, a attack.Attack, train attack.Training, trainKey string, test cutOpenings) (_ guesses, took string, err error) {
	found := guesses{Best: make([][]int, len(test.open))}
	if train.Count == 0 || len(test.traces) == 0 {
		return found, "no start was found", nil
	}
	task := attack.Task{
		Classes: len(r.split.sites), Train: train, Tests: []attack.Traces{test.traces.Observed()},
		Seed: r.plan.Seed, Budget: r.plan.Budget, Unlimited: train.Fresh != nil, Log: r.Log,
	}
	key := cache.Key("openings", a.Name(), a.Version(), task.Classes, task.Seed, task.Budget, trainKey, test.traces.Digest(), test.at, len(test.open))
	took = "cached"
	found, err = cache.Once(ctx, r.Cache, key, func(workDir string) (guesses, error) {
		start := time.Now()
		task.WorkDir = workDir
		outcome, err := runChecked(ctx, a, task)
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

// flagWeakBrowsing discounts an attack in every row if, without a defense, it
// misses most of the open pages, or does no better than guessing.
func (r *run) flagWeakBrowsing() {
	for slot, control := range r.result.Rows[0].BrowsingScores {
		precision, chance := control.PrecisionAt[control.Tabs-1], float64(control.Tabs)*r.result.Split.Chance
		if precision.Value >= leastOnControl && precision.Low > chance {
			continue
		}
		for _, row := range r.result.Rows {
			if len(row.BrowsingScores) > 0 {
				row.BrowsingScores[slot].Failure = results.FailedControl
			}
		}
	}
}
