package experiment

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/archive"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
)

// traceStore keeps traces in a temporary file, so that each is simulated once
// and none need stay in memory. It is safe for concurrent use.
type traceStore struct {
	file *archive.Spool
	end  atomic.Int64
}

func newTraceStore(dir string) (*traceStore, error) {
	file, err := archive.NewSpool(dir)
	return &traceStore{file: file}, err
}

// Close frees the file, and so ends all of its records.
func (s *traceStore) Close() error { return s.file.Close() }

// stored is a trace in a store.
type stored struct {
	Cells int
	// Decisions are the defense's, and stay in memory. A record may hold only those.
	Decisions []scheduler.Decision

	file   *archive.Spool
	offset int64
	size   int
	sum    [sha256.Size]byte
}

// Each cell is a varint: nanoseconds since the last cell<<2 | dummy | up.
const (
	upBit    = 1
	dummyBit = 2
)

// Put stores a trace.
func (s *traceStore) Put(t trace.Trace) (stored, error) {
	data, last := make([]byte, 0, 4*len(t)), time.Duration(0)
	for _, c := range t {
		word := int64(c.Time-last) << 2
		if c.Dir == trace.Up {
			word |= upBit
		}
		if c.Dummy {
			word |= dummyBit
		}
		data, last = binary.AppendVarint(data, word), c.Time
	}
	offset := s.end.Add(int64(len(data))) - int64(len(data))
	_, err := s.file.WriteAt(data, offset)
	return stored{Cells: len(t), file: s.file, offset: offset, size: len(data), sum: sha256.Sum256(data)}, err
}

// Load reads the trace back, with its dummy marks.
func (r stored) Load() (trace.Trace, error) {
	data := make([]byte, r.size)
	if _, err := r.file.ReadAt(data, r.offset); err != nil {
		return nil, err
	}
	t, now := make(trace.Trace, r.Cells), time.Duration(0)
	for i := range t {
		word, n := binary.Varint(data)
		data, now = data[n:], now+time.Duration(word>>2)
		t[i] = trace.Cell{Time: now, Dir: trace.Down, Dummy: word&dummyBit != 0}
		if word&upBit != 0 {
			t[i].Dir = trace.Up
		}
	}
	return t, nil
}

// batch is a list of stored traces.
type batch []stored

// Map stores what fn makes of each trace of a batch, on all cores.
func (s *traceStore) Map(ctx context.Context, from batch, fn func(i int, t trace.Trace) (trace.Trace, error)) (batch, error) {
	to := make(batch, len(from))
	return to, parallel.For(ctx, len(from), func(i int) error {
		t, err := from[i].Load()
		if err == nil {
			t, err = fn(i, t)
		}
		if err == nil {
			to[i], err = s.Put(t)
		}
		return err
	})
}

// SetDecisions gives each record those at its own index.
func (b batch) SetDecisions(decisions [][]scheduler.Decision) {
	for i := range b {
		b[i].Decisions = decisions[i]
	}
}

// Digest names the batch by its content.
func (b batch) Digest() string {
	h := sha256.New()
	for _, r := range b {
		if h.Write(r.sum[:]); r.file == nil {
			fmt.Fprint(h, r.Decisions)
		}
	}
	return hex.EncodeToString(h.Sum(nil))
}

// Observed is the batch as an observer has it: without dummy marks, and with
// times counted from the first cell seen.
func (b batch) Observed() attack.Traces {
	return attack.Traces{Count: len(b), Decisions: func(i int) []scheduler.Decision { return b[i].Decisions }, Load: func(i int) (trace.Trace, error) {
		t, err := b[i].Load()
		return observe(t), err
	}}
}

// observe overwrites a trace with what an observer has of it.
func observe(t trace.Trace) trace.Trace {
	for j := len(t) - 1; j >= 0; j-- {
		t[j] = trace.Cell{Time: t[j].Time - t[0].Time, Dir: t[j].Dir}
	}
	return t
}
