package neural

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
)

const (
	exchangeVersion = 1
	tracesMagic     = "wftrace1"
	outputMagic     = "wfarray1"
)

// writeTraces streams traces to a file and to hash, and returns their lengths.
func writeTraces(ctx context.Context, path string, traces attack.Traces, hash io.Writer) (lengths []int, err error) {
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	w := bufio.NewWriterSize(io.MultiWriter(file, hash), 1<<20)
	if _, err := w.WriteString(tracesMagic); err != nil {
		return nil, err
	}
	var record []byte
	for i := range traces.Count {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		cells, err := traces.Load(i)
		if err != nil {
			return nil, err
		}
		record = appendTrace(record[:0], cells)
		if _, err := w.Write(record); err != nil {
			return nil, err
		}
		lengths = append(lengths, len(cells))
	}
	return lengths, w.Flush()
}

// appendTrace writes a uint32 count, then for each cell a float32: the seconds
// since the first cell, with the sign bit set if it travels down.
func appendTrace(b []byte, cells trace.Trace) []byte {
	b = binary.LittleEndian.AppendUint32(b, uint32(len(cells)))
	for _, cell := range cells {
		seconds := math.Copysign(max(cell.Time-cells[0].Time, 0).Seconds(), float64(cell.Dir))
		b = binary.LittleEndian.AppendUint32(b, math.Float32bits(float32(seconds)))
	}
	return b
}

func readResult(dir string) (result, error) {
	data, err := os.ReadFile(filepath.Join(dir, "result.json"))
	if err != nil {
		return result{}, err
	}
	var r result
	if err := json.Unmarshal(data, &r); err != nil {
		return result{}, fmt.Errorf("result.json: %w", err)
	}
	if r.Version != exchangeVersion {
		return result{}, fmt.Errorf("result.json has version %d, not %d", r.Version, exchangeVersion)
	}
	for i := range r.Outputs {
		name := fmt.Sprintf("output-%d", i)
		data, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			return result{}, err
		}
		body, ok := bytes.CutPrefix(data, []byte(outputMagic))
		if !ok {
			return result{}, fmt.Errorf("%s does not begin with %q", name, outputMagic)
		}
		r.outputs = append(r.outputs, body)
	}
	return r, nil
}
