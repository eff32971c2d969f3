// Package neural runs the attacks that need PyTorch. It embeds the Python
// package wfnets, and runs it in a child process for each task.
package neural

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
)

// Attacks returns every network, the quickest first.
func Attacks() []attack.Attack {
	return []attack.Attack{
		network("tamnet"), network("rf"), network("df"), network("tiktok"), network("dfmulti"), network("wfcat"),
		laserbeak{network: "laserbeak"}, network("varcnn"), network("netclr"), earlyStage{"holmes"},
	}
}

type network string

func (n network) Name() string { return string(n) }

// Version follows the Python source, so no edit can leave a stale result.
func (network) Version() string { return sourceDigest() }

func (network) Needs() attack.Needs {
	return attack.Needs{Network: true, GPU: true, Installed: func(ctx context.Context) error {
		if err := Available(ctx); err != nil {
			return fmt.Errorf("%w\nThe attack kfp needs nothing installed", err)
		}
		return nil
	}}
}

// earlyStage is a network that learns to name a page before it has loaded.
type earlyStage struct{ network }

func (e earlyStage) Needs() attack.Needs {
	needs := e.network.Needs()
	needs.WholeTraces = true
	return needs
}

func (n network) Run(ctx context.Context, task attack.Task) (attack.Outcome, error) {
	return n.runWith(ctx, task, nil)
}

// runWith passes the network params of its own.
func (n network) runWith(ctx context.Context, task attack.Task, own map[string]any) (attack.Outcome, error) {
	outcome, err := n.run(ctx, task, own)
	if err != nil {
		return attack.Outcome{}, fmt.Errorf("%s: %w", n, err)
	}
	return outcome, nil
}

func (n network) run(ctx context.Context, task attack.Task, own map[string]any) (attack.Outcome, error) {
	if err := errors.Join(checkTraining(task.Train, task.Classes), checkBudget(task.Budget)); err != nil {
		return attack.Outcome{}, err
	}
	params := labelParams(task.Train, task.Classes, task.OpenWorld)
	params["network"] = n
	maps.Copy(params, own)
	result, err := job{
		Command:   "classify",
		Seed:      task.Seed,
		Budget:    task.Budget,
		Params:    params,
		inputs:    append([]attack.Traces{task.Train.Traces}, task.Tests...),
		Unlimited: task.Unlimited,
		copies:    newCopier(ctx, task.Train),
		workDir:   task.WorkDir,
		log:       task.Log,
	}.run(ctx)
	if err != nil {
		return attack.Outcome{}, err
	}
	if len(result.outputs) != 2*len(task.Tests) {
		return attack.Outcome{}, fmt.Errorf("got %d outputs for %d sets", len(result.outputs), len(task.Tests))
	}
	outcome := attack.Outcome{Settings: result.Settings, Curve: result.Curve}
	for i, set := range task.Tests {
		scores, err := decodeScores(result.outputs[2*i], set.Count, task.Classes)
		if err != nil {
			return attack.Outcome{}, err
		}
		embeddings, err := decodeRows(result.outputs[2*i+1], set.Count)
		if err != nil {
			return attack.Outcome{}, err
		}
		outcome.Scores, outcome.Embeddings = append(outcome.Scores, scores), append(outcome.Embeddings, embeddings)
	}
	return outcome, nil
}

// labelParams is what labelled_problem in wfnets reads.
func labelParams(train attack.Training, classes int, openWorld bool) map[string]any {
	return map[string]any{
		"classes": classes, "open_world": openWorld, "labels": train.Labels, "partners": train.Partners(), "visits": train.Visits,
	}
}

func checkTraining(train attack.Training, classes int) error {
	if classes < 2 || train.Count < 2 {
		return fmt.Errorf("training needs 2 classes and 2 traces; got %d and %d", classes, train.Count)
	}
	if len(train.Labels) != train.Count || len(train.Visits) != train.Count {
		return fmt.Errorf("%d traces have %d labels and %d visits", train.Count, len(train.Labels), len(train.Visits))
	}
	for i, label := range slices.Concat(train.Labels, train.Partners()) {
		if label < 0 || label >= classes {
			return fmt.Errorf("trace %d has label %d, outside 0 to %d", i%train.Count, label, classes-1)
		}
	}
	return nil
}

const (
	maxLength = 1 << 20
	maxWidth  = 8
)

func checkBudget(b attack.Budget) error {
	switch {
	case b.Length < 0 || b.Length > maxLength:
		return fmt.Errorf("length %d is outside 0 to %d", b.Length, maxLength)
	case !(b.Width >= 0 && b.Width <= maxWidth):
		return fmt.Errorf("width %g is outside 0 to %d", b.Width, maxWidth)
	case b.Epochs < 0:
		return fmt.Errorf("epochs %d is negative", b.Epochs)
	}
	return nil
}

func decodeScores(data []byte, traces, classes int) ([][]float32, error) {
	if len(data) != 4*traces*classes {
		return nil, fmt.Errorf("got %d bytes of scores for %d traces and %d classes", len(data), traces, classes)
	}
	scores, err := decodeRows(data, traces)
	for i, row := range scores {
		if slices.ContainsFunc(row, func(score float32) bool { return score < 0 || score > 1 }) {
			return nil, fmt.Errorf("trace %d has a score outside 0 to 1", i)
		}
	}
	return scores, err
}

// decodeRows reads a row of finite little-endian float32 for each trace.
func decodeRows(data []byte, traces int) ([][]float32, error) {
	size := len(data) / 4 / max(1, traces)
	if len(data) != 4*traces*size {
		return nil, fmt.Errorf("got %d bytes for %d traces", len(data), traces)
	}
	rows := make([][]float32, traces)
	for i := range rows {
		rows[i] = make([]float32, size)
		for j := range size {
			value := math.Float32frombits(binary.LittleEndian.Uint32(data[4*(i*size+j):]))
			if !(math.Abs(float64(value)) <= math.MaxFloat32) {
				return nil, fmt.Errorf("training diverged: trace %d has a value of %g", i, value)
			}
			rows[i][j] = value
		}
	}
	return rows, nil
}
