package neural

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/python"
)

// job is one run of a command of wfnets. Its exported fields are request.json.
// wfnets/exchange.py describes the files.
type job struct {
	Version   int            `json:"version"`
	Command   string         `json:"command"`
	Seed      uint64         `json:"seed"`
	Budget    attack.Budget  `json:"budget"`
	Params    map[string]any `json:"params"`
	Inputs    int            `json:"inputs"`
	Fresh     bool           `json:"fresh"`
	Unlimited bool           `json:"unlimited"`

	inputs  []attack.Traces
	copies  copier // of input 0; optional
	workDir string // keeps checkpoints between runs; optional
	log     io.Writer
}

// result is result.json, and the files that go with it.
type result struct {
	Version  int            `json:"version"`
	Settings map[string]any `json:"settings"`
	Curve    []attack.Epoch `json:"curve"`
	Outputs  int            `json:"outputs"`

	outputs [][]byte
	lengths [][]int // of each input's traces
}

func (j job) run(ctx context.Context) (result, error) {
	interpreter, err := findPython(ctx)
	if err != nil {
		return result{}, err
	}
	if j.workDir != "" {
		if err := os.MkdirAll(j.workDir, 0o755); err != nil {
			return result{}, err
		}
	}
	dir, err := os.MkdirTemp(j.workDir, "wfnets-")
	if err != nil {
		return result{}, err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	if dir, err = filepath.Abs(dir); err != nil {
		return result{}, err
	}
	lengths, digest, err := j.write(ctx, dir)
	if err != nil {
		return result{}, err
	}

	// Named by content, so that only the very same job resumes from them.
	checkpoints := filepath.Join(dir, "checkpoints")
	if j.workDir != "" {
		checkpoints = filepath.Join(filepath.Dir(dir), "checkpoints-"+digest)
	}
	if err := j.runPackage(ctx, interpreter, dir, checkpoints); err != nil {
		return result{}, err
	}
	r, err := readResult(dir)
	if err != nil {
		return result{}, err
	}
	r.lengths = lengths
	return r, os.RemoveAll(checkpoints)
}

// write puts the request and its inputs in dir, and digests them with the source.
func (j job) write(ctx context.Context, dir string) (lengths [][]int, digest string, err error) {
	j.Version, j.Inputs, j.Fresh = exchangeVersion, len(j.inputs), j.copies != nil
	request, err := json.Marshal(j)
	if err != nil {
		return nil, "", err
	}
	if err := os.WriteFile(filepath.Join(dir, "request.json"), request, 0o600); err != nil {
		return nil, "", err
	}
	hash := sha256.New()
	fmt.Fprintf(hash, "%s %s", sourceDigest(), request)
	for i, traces := range j.inputs {
		setLengths, err := python.WriteTraces(ctx, filepath.Join(dir, fmt.Sprintf("input-%d", i)), traces, hash)
		if err != nil {
			return nil, "", err
		}
		lengths = append(lengths, setLengths)
	}
	return lengths, fmt.Sprintf("%x", hash.Sum(nil)[:8]), nil
}
