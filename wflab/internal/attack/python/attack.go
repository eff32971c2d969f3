// Package python runs an attack that a user wrote in a Python file. The networks
// share its search for an interpreter and its files of traces.
package python

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
)

// own is not safe for concurrent use.
type own struct {
	path    string
	source  []byte // as it was when the run began
	version string
	gpu     bool

	interpreter string // once one has loaded the file
}

// New returns the attack, which runs only once Configure has given it a file.
func New() attack.Attack { return &own{} }

func (*own) Name() string      { return "python" }
func (o *own) Version() string { return o.version }

func (o *own) Needs() attack.Needs {
	return attack.Needs{GPU: o.gpu, NoBudget: true, Installed: o.chooseInterpreter}
}

func (*own) Options() options.Schema {
	return options.Schema{
		options.Text("file", "a Python file", "It defines a class Attack."),
		options.Choice("gpu", []string{"off", "on"}, "Whether its Slurm jobs get the options of --sbatch-gpu."),
	}
}

func (*own) Configure(v options.Values) (attack.Attack, string, error) {
	path := v.Text("file")
	if path == "" {
		return nil, "", errors.New(`name its file, as in --attack "python file=my.py"`)
	}
	source, err := readSource(path)
	if err != nil {
		return nil, "", fmt.Errorf("file: %w", err)
	}
	return &own{path: path, source: source, version: digest(source, filepath.Dir(path)), gpu: v.Text("gpu") == "on"}, "python file=" + path, nil
}

func (o *own) Run(ctx context.Context, task attack.Task) (outcome attack.Outcome, err error) {
	if err := o.chooseInterpreter(ctx); err != nil {
		return outcome, err
	}
	dir, err := os.MkdirTemp(task.WorkDir, "python-")
	if err != nil {
		return outcome, err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	train := task.Train.Expanded()
	for i, traces := range append([]attack.Traces{train.Traces}, task.Tests...) {
		if _, err := WriteTraces(ctx, filepath.Join(dir, fmt.Sprint("input-", i)), traces, io.Discard); err != nil {
			return outcome, err
		}
	}
	asked := request{Seed: task.Seed, Classes: task.Classes, Labels: slices.Concat(train.Labels, train.Partners()), Tests: len(task.Tests)}
	if err := o.call(ctx, o.interpreter, dir, asked, task.Log); err != nil {
		return outcome, err
	}
	for i, set := range task.Tests {
		data, err := os.ReadFile(filepath.Join(dir, fmt.Sprint("scores-", i+1)))
		if err != nil {
			return outcome, err
		}
		scores := make([]float32, set.Count*task.Classes)
		if _, err := binary.Decode(data, binary.LittleEndian, scores); err != nil {
			return outcome, err
		}
		outcome.Scores = append(outcome.Scores, slices.Collect(slices.Chunk(scores, task.Classes)))
	}
	outcome.Settings = map[string]any{"source": o.version[:12], "traces": train.Count}
	return outcome, nil
}
