package python

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"os"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
)

const tracesMagic = "wftrace1"

// WriteTraces streams traces to a file and to hash, and returns their lengths.
func WriteTraces(ctx context.Context, path string, traces attack.Traces, hash io.Writer) (lengths []int, err error) {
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
		record = AppendTrace(record[:0], cells)
		if _, err := w.Write(record); err != nil {
			return nil, err
		}
		lengths = append(lengths, len(cells))
	}
	return lengths, w.Flush()
}

// AppendTrace writes a uint32 count, then for each cell a float32: the seconds
// since the first cell, with the sign bit set if it travels down.
func AppendTrace(b []byte, cells trace.Trace) []byte {
	b = binary.LittleEndian.AppendUint32(b, uint32(len(cells)))
	for _, cell := range cells {
		seconds := math.Copysign(max(cell.Time-cells[0].Time, 0).Seconds(), float64(cell.Dir))
		b = binary.LittleEndian.AppendUint32(b, math.Float32bits(float32(seconds)))
	}
	return b
}
