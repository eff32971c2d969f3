package neural

import (
	"context"
	"fmt"
	"io"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
)

// RecoveryTask asks for a defense's dummies to be learnt from pairs of traces,
// and then found in others.
type RecoveryTask struct {
	Method string // "daae" or "fs-daae"
	// Original and Defended are the paired split, index by index.
	Original, Defended attack.Traces
	Labels             []int           // of the pairs
	Sets               []attack.Traces // to clean; each trace is cleaned on its own
	// Alignment labels the pairs' dummies: "lcs" (the default), "hamming" or "greedy".
	Alignment string
	// Decoding is "prototype" (the default) or "threshold".
	Decoding string
	Seed     uint64
	Budget   attack.Budget
	WorkDir  string
	Log      io.Writer
}

// Recovery says which cells look real.
type Recovery struct {
	Keep     [][][]bool // set, trace, cell
	Settings map[string]any
}

// Recover trains a defense-aware autoencoder on the pairs and applies it to the sets.
func Recover(ctx context.Context, task RecoveryTask) (Recovery, error) {
	if task.Method != "daae" && task.Method != "fs-daae" {
		return Recovery{}, fmt.Errorf("unknown recovery method %q: use daae or fs-daae", task.Method)
	}
	recovery, err := task.run(ctx)
	if err != nil {
		return Recovery{}, fmt.Errorf("%s: %w", task.Method, err)
	}
	return recovery, nil
}

func (task RecoveryTask) run(ctx context.Context) (Recovery, error) {
	if n := task.Original.Count; n < 2 || task.Defended.Count != n || len(task.Labels) != n {
		return Recovery{}, fmt.Errorf("needs at least 2 labelled pairs; got %d originals, %d defended traces and %d labels",
			n, task.Defended.Count, len(task.Labels))
	}
	if err := checkBudget(task.Budget); err != nil {
		return Recovery{}, err
	}
	result, err := job{
		Command: "recover",
		Seed:    task.Seed,
		Budget:  task.Budget,
		Params: map[string]any{
			"method":    task.Method,
			"alignment": task.Alignment,
			"decoding":  task.Decoding,
			"labels":    task.Labels,
		},
		inputs:  append([]attack.Traces{task.Original, task.Defended}, task.Sets...),
		workDir: task.WorkDir,
		log:     task.Log,
	}.run(ctx)
	if err != nil {
		return Recovery{}, err
	}
	if len(result.outputs) != len(task.Sets) {
		return Recovery{}, fmt.Errorf("got masks for %d sets of %d", len(result.outputs), len(task.Sets))
	}
	recovery := Recovery{Settings: result.Settings}
	for i, lengths := range result.lengths[2:] {
		masks, err := decodeMasks(result.outputs[i], lengths)
		if err != nil {
			return Recovery{}, err
		}
		recovery.Keep = append(recovery.Keep, masks)
	}
	return recovery, nil
}

// decodeMasks reads one byte for each cell of traces of the given lengths.
func decodeMasks(data []byte, lengths []int) ([][]bool, error) {
	masks := make([][]bool, len(lengths))
	for i, length := range lengths {
		if len(data) < length {
			return nil, fmt.Errorf("the mask of trace %d is cut short", i)
		}
		masks[i] = make([]bool, length)
		for cell := range length {
			masks[i][cell] = data[cell] != 0
		}
		data = data[length:]
	}
	if len(data) > 0 {
		return nil, fmt.Errorf("the masks have %d cells too many", len(data))
	}
	return masks, nil
}
