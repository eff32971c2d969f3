package text

import (
	"io"
	"runtime"
	"testing"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

// sampler gives text over and over, and notes the live heap as it ends.
type sampler struct {
	text string
	left int
	live uint64
}

func liveHeap() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}

func (s *sampler) Read(p []byte) (int, error) {
	if s.left--; s.left < 0 {
		s.live = liveHeap()
		return 0, io.EOF
	}
	return copy(p, s.text), nil
}

func TestARowCostsAFewBytesHoweverItIsSpelled(t *testing.T) {
	const rows = 15_000
	for _, row := range []string{"0.123456\t-1\n", "\"0,123456\";-1\r\n", "[TRACE_LOG] 1700000000000000000 -536 0\n"} {
		in, before := &sampler{text: row, left: rows}, liveHeap()
		r, err := readRows(in, record.Options{})
		if err != nil || len(r.Cells) != rows || in.live > before+8*rows {
			t.Errorf("%q: %d cells, %v, and %d bytes held", row, len(r.Cells), err, in.live-before)
		}
	}
}
