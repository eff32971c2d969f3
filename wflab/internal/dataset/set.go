// Package dataset reads and writes collections of traces in the forms that
// people keep them in. docs/datasets.md describes the formats and limits.
package dataset

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"runtime"
	"slices"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
)

// Unmonitored is the Site of a trace without a label.
const Unmonitored = -1

// Entry names one trace of a set.
type Entry struct {
	Name  string // unique in its set; a relative path with forward slashes
	Site  int    // an index into Set.Sites, or Unmonitored
	Visit int    // the number in the name, else the position within the site
}

// Set is an open dataset. Its traces are read on demand.
type Set struct {
	Entries []Entry // by site, then visit; unmonitored traces last
	Sites   []string
	// Timed is false if the data holds directions only. Every time is then 0.
	Timed bool
	// Pages is set if the data holds pages. It then has no entries: see OfLoads.
	Pages *page.Set
	// Contents has those of each site's recordings, if the options asked for them.
	Contents map[string][]*har.Content
	// Recordings has, by name, those of the entries that are loads of pages.
	Recordings map[string]Recording
	// Loads has them too, by name, if the entries were made from pages just now.
	Loads map[string]page.Load

	path    string
	loaders []loader // one for each entry
	sources []string // the same, or none if the entries' names serve
	sides   []Side   // the same, or none if the set is not split
	naming  naming
	given   record.Flags
	onDisk  bool
	// mayHaveCopies is set for traces from files, unless the user vouched for them.
	mayHaveCopies bool
	repairs       ledger
	cleanup       []func() error
}

type loader func() (record.Trace, error)

// Load reads trace i, which then belongs to the caller. It may be empty. Load
// is safe for concurrent use.
func (s *Set) Load(i int) (trace.Trace, error) {
	r, err := s.loaders[i]()
	if err != nil {
		return nil, err
	}
	if len(r.Cells) > 0 && r.Untimed == s.Timed {
		return nil, fmt.Errorf("%s: %s: some traces have times and some have none; keep them in separate datasets", s.path, s.Source(i))
	}
	if idle := s.given &^ r.Obeyed; idle != 0 && len(r.Cells) > 0 {
		flag, _ := idle.First()
		r.Repairs.Add("read files on which "+flag+" has no bearing", 1)
	}
	s.repairs.record(s.Source(i), r.Repairs)
	return r.Cells, nil
}

// Source returns the file, or the row of an array, that trace i is read from.
func (s *Set) Source(i int) string {
	if s.sources == nil {
		return s.Entries[i].Name
	}
	return s.sources[i]
}

// Readers is how many goroutines keep the cores busy with the set's traces. A
// large set outgrows the page cache, so some of them wait for the disk.
func (s *Set) Readers() int {
	if s.onDisk {
		return 2 * runtime.GOMAXPROCS(0)
	}
	return runtime.GOMAXPROCS(0)
}

// Each calls fn for every trace, from workers goroutines (or Readers, if workers
// is 0). It stops at the first error.
func (s *Set) Each(ctx context.Context, workers int, fn func(i int, t trace.Trace) error) error {
	return parallel.On(ctx, cmp.Or(workers, s.Readers()), len(s.Entries), func(i int) error {
		t, err := s.Load(i)
		if err != nil {
			return err
		}
		return fn(i, t)
	})
}

// Hash returns a SHA-256, in hex, of the labels and cells in order. It does
// not depend on how they are stored.
func (s *Set) Hash(ctx context.Context) (string, error) {
	if s.Pages != nil {
		return s.Pages.Hash(), nil
	}
	return s.hashEach(ctx, func(int, trace.Trace) {})
}

// hashEach is Hash, and shows each trace to also on the way.
func (s *Set) hashEach(ctx context.Context, also func(int, trace.Trace)) (string, error) {
	sums := make([][sha256.Size]byte, len(s.Entries))
	err := s.Each(ctx, 0, func(i int, t trace.Trace) error {
		also(i, t)
		e := s.Entries[i]
		sums[i] = sumCells(fmt.Sprintf("%q %d\n", s.SiteName(e), e.Visit), t, true)
		return nil
	})
	if err != nil {
		return "", err
	}
	h := sha256.New()
	for _, sum := range sums {
		h.Write(sum[:])
	}
	return hex.EncodeToString(h.Sum(nil)), nil
}

// sumCells hashes a label and cells, with or without their marks as dummies.
func sumCells(label string, t trace.Trace, marked bool) [sha256.Size]byte {
	const cellsAtOnce = 1024
	h, b := sha256.New(), make([]byte, 0, 9*cellsAtOnce)
	h.Write([]byte(label))
	for cells := range slices.Chunk(t, cellsAtOnce) {
		for _, c := range cells {
			kind := byte(c.Dir + 1)
			if c.Dummy && marked {
				kind++
			}
			b = append(binary.BigEndian.AppendUint64(b, uint64(c.Time)), kind)
		}
		h.Write(b)
		b = b[:0]
	}
	return [sha256.Size]byte(h.Sum(nil))
}

// SiteName returns the label of e, or "" if it is unmonitored.
func (s *Set) SiteName(e Entry) string {
	if e.Site == Unmonitored {
		return ""
	}
	return s.Sites[e.Site]
}

// Repairs lists what was changed or left out in the traces loaded so far.
// Loading a trace again does not count twice.
func (s *Set) Repairs() []Repair { return s.repairs.list() }

// Close releases the set's files.
func (s *Set) Close() error {
	var first error
	for _, release := range s.cleanup {
		if err := release(); first == nil {
			first = err
		}
	}
	s.cleanup = nil
	return first
}

// NeedTimes refuses a set that holds directions only.
func (s *Set) NeedTimes() error {
	if !s.Timed {
		return errors.New("the dataset holds directions only, and this needs the time of each cell")
	}
	return nil
}
