// Package transcript is a white-box attack. A defense that records its
// decisions shows nothing else of the traffic, so this classifies that short
// list directly, free of the noise in the cells. Of any other defense it takes
// the rates that an observer counts.
package transcript

import (
	"cmp"
	"context"

	"github.com/chameleon-pt/chameleon/common/forest"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
)

// Name is the attack's name.
const Name = "transcript"

const defaultTrees = 150

type transcript struct{}

// New returns the attack.
func New() attack.Attack { return transcript{} }

func (transcript) Name() string    { return Name }
func (transcript) Version() string { return "2" }

func (transcript) Needs() attack.Needs { return attack.Needs{Decisions: true} }

func (transcript) Run(ctx context.Context, task attack.Task) (attack.Outcome, error) {
	task.Train = task.Train.Expanded()
	rows, err := featureRows(ctx, task.Train.Traces)
	if err != nil {
		return attack.Outcome{}, err
	}
	trees := cmp.Or(task.Budget.Trees, defaultTrees)
	examples, labels := task.Train.ByTab(rows)
	model, err := Train(ctx, examples, labels, forest.Settings{Classes: task.Classes, Trees: trees, Seed: task.Seed})
	if err != nil {
		return attack.Outcome{}, err
	}
	outcome := attack.Outcome{Settings: map[string]any{"trees": trees, "transcripts": len(rows)}}
	for _, set := range task.Tests {
		tests, err := featureRows(ctx, set)
		if err != nil {
			return attack.Outcome{}, err
		}
		scores := make([][]float32, len(tests))
		for i, row := range tests {
			scores[i] = model.Predict(row)
		}
		outcome.Scores = append(outcome.Scores, scores)
	}
	return outcome, nil
}

// Train grows the attack's forest. Many sites share each transcript, so a leaf
// keeps enough visits to tell how likely each is.
func Train(ctx context.Context, rows [][]float32, labels []int, s forest.Settings) (*forest.Forest, error) {
	s.LeastSplit = min(len(rows)/s.Classes/3, 60)
	model, _, err := forest.Train(ctx, rows, labels, s)
	return model, err
}

func featureRows(ctx context.Context, visits attack.Traces) ([][]float32, error) {
	rows := make([][]float32, visits.Count)
	return rows, parallel.For(ctx, len(rows), func(i int) error {
		if visits.Decisions != nil {
			if decisions := visits.Decisions(i); len(decisions) > 0 {
				rows[i] = Features(decisions)
				return nil
			}
		}
		t, err := visits.Load(i)
		rows[i] = Features(Counted(t))
		return err
	})
}
