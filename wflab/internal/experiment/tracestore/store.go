// Package tracestore holds the traces of a run, and shows them as an observer has them.
package tracestore

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/archive"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
)

// Store keeps traces in a temporary file, so that each is simulated once
// and none need stay in memory. It is safe for concurrent use.
type Store struct {
	file *archive.Spool
	end  atomic.Int64
}

// New makes a store in a folder.
func New(dir string) (*Store, error) {
	file, err := archive.NewSpool(dir)
	return &Store{file: file}, err
}

// Close frees the file, and so ends all of its records.
func (s *Store) Close() error { return s.file.Close() }

// Record is a trace in a store.
type Record struct {
	Cells int
	// Decisions are the defense's, and stay in memory. A record may hold only those.
	Decisions []scheduler.Decision
	Sum       [sha256.Size]byte // of the cells

	file   *archive.Spool
	offset int64
	size   int
}

// Each cell is a varint: nanoseconds since the last cell<<2 | dummy | up.
const (
	upBit    = 1
	dummyBit = 2
)

// Put stores a trace.
func (s *Store) Put(t trace.Trace) (Record, error) {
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
	return Record{Cells: len(t), file: s.file, offset: offset, size: len(data), Sum: sha256.Sum256(data)}, err
}

// Load reads the trace back, with its dummy marks.
func (r Record) Load() (trace.Trace, error) {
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

// Batch is a list of stored traces.
type Batch []Record

// Map stores what fn makes of each trace of a batch, on all cores.
func (s *Store) Map(ctx context.Context, from Batch, fn func(i int, t trace.Trace) (trace.Trace, error)) (Batch, error) {
	to := make(Batch, len(from))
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
func (b Batch) SetDecisions(decisions [][]scheduler.Decision) {
	for i := range b {
		b[i].Decisions = decisions[i]
	}
}

// Digest names the batch by its content.
func (b Batch) Digest() string {
	h := sha256.New()
	for _, r := range b {
		if h.Write(r.Sum[:]); r.file == nil {
			fmt.Fprint(h, r.Decisions)
		}
	}
	return hex.EncodeToString(h.Sum(nil))
}

// Observed is the batch as an observer has it: without dummy marks, and with
// times counted from the first cell seen.
func (b Batch) Observed() attack.Traces {
	return attack.Traces{Count: len(b), Decisions: func(i int) []scheduler.Decision { return b[i].Decisions }, Load: func(i int) (trace.Trace, error) {
		t, err := b[i].Load()
		return Observe(t), err
	}}
}

// Observe overwrites a trace with what an observer has of it.
func Observe(t trace.Trace) trace.Trace {
	for j := len(t) - 1; j >= 0; j-- {
		t[j] = trace.Cell{Time: t[j].Time - t[0].Time, Dir: t[j].Dir}
	}
	return t
}

// Loaded returns the cells in the first percent of a trace's duration.
func Loaded(t trace.Trace, percent int) trace.Trace {
	limit := t.Duration() * time.Duration(percent) / 100
	if i := slices.IndexFunc(t, func(c trace.Cell) bool { return c.Time-t[0].Time > limit }); i >= 0 {
		return t[:i]
	}
	return t
}

// Dummies counts the cells that are marked as padding.
func Dummies(t trace.Trace) (n int) {
	for _, c := range t {
		if c.Dummy {
			n++
		}
	}
	return n
}

// WithoutDecisions is for an attacker who does not know the defense.
func (b Batch) WithoutDecisions() Batch {
	b = slices.Clone(b)
	b.SetDecisions(make([][]scheduler.Decision, len(b)))
	return b
}
