// Package kfp is the k-fingerprinting attack of Hayes and Danezis (USENIX
// Security 2016): a random forest on hand-made features.
package kfp

import (
	"cmp"
	"context"

	"github.com/chameleon-pt/chameleon/common/forest"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
)

const publishedTrees = 1000

type kfp struct{}

// New returns the attack.
func New() attack.Attack { return kfp{} }

func (kfp) Name() string    { return "kfp" }
func (kfp) Version() string { return "1" }

func (kfp) Needs() attack.Needs { return attack.Needs{} }

func (kfp) Run(ctx context.Context, task attack.Task) (attack.Outcome, error) {
	fresh := task.Train.Fresh != nil
	task.Train = task.Train.Expanded()
	rows, err := featureRows(ctx, task.Train.Traces, task.Budget.Length)
	if err != nil {
		return attack.Outcome{}, err
	}
	trees := cmp.Or(task.Budget.Trees, publishedTrees)
	examples, labels := task.Train.ByTab(rows)
	model, importance, err := forest.Train(ctx, examples, labels, forest.Settings{Classes: task.Classes, Trees: trees, Seed: task.Seed})
	if err != nil {
		return attack.Outcome{}, err
	}
	outcome := attack.Outcome{Settings: map[string]any{"trees": trees}, Importance: map[string]float64{}}
	for i, name := range featureNames() {
		outcome.Importance[name] = importance[i]
	}
	if fresh {
		outcome.Settings["copies"] = attack.ForestCopies
	}
	if task.Budget.Length > 0 {
		outcome.Settings["length"] = task.Budget.Length
	}
	for _, set := range task.Tests {
		tests, err := featureRows(ctx, set, task.Budget.Length)
		if err != nil {
			return attack.Outcome{}, err
		}
		scores := make([][]float32, len(tests))
		err = parallel.For(ctx, len(tests), func(i int) error {
			scores[i] = model.Predict(tests[i])
			return nil
		})
		if err == nil && task.OpenWorld {
			outcome.Settings["neighbors"] = neighbors
			err = requireAgreement(ctx, model, rows, task.Train, tests, scores)
		}
		if err != nil {
			return attack.Outcome{}, err
		}
		outcome.Scores = append(outcome.Scores, scores)
	}
	return outcome, nil
}

func featureRows(ctx context.Context, traces attack.Traces, length int) ([][]float32, error) {
	rows := make([][]float32, traces.Count)
	return rows, parallel.For(ctx, len(rows), func(i int) error {
		t, err := traces.Load(i)
		if length > 0 {
			t = t[:min(length, len(t))]
		}
		rows[i] = featureRow(t)
		return err
	})
}
