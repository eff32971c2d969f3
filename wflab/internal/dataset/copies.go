package dataset

import (
	"context"
	"crypto/sha256"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

// Equal traces are copies only if neither chance nor a defense made them so.
const (
	// A trace is telling with this many different gaps in one direction, or,
	// without times, this many bursts of this many different lengths.
	tellingGaps    = 8
	tellingBursts  = 20
	tellingLengths = 5
	// setSites is the number of sites from which equal traces are an anonymity set.
	setSites = 3
)

// Fingerprint stands for a trace in the search for copies.
type Fingerprint struct {
	whole [sha256.Size]byte
	// opening is the trace up to where it became telling. It is zero if it never did.
	opening [sha256.Size]byte
}

// MayHaveCopies reports whether the traces come from files that nobody has
// vouched for. The loads of pages do not: they reuse recordings by design.
func (s *Set) MayHaveCopies() bool { return s.mayHaveCopies }

// FingerprintOf makes the fingerprint of one of the set's traces.
func (s *Set) FingerprintOf(t trace.Trace) (f Fingerprint) {
	if !s.mayHaveCopies {
		return f
	}
	n := tellingDirections(t)
	if s.Timed {
		n = tellingTimes(t)
	}
	if n > 0 {
		// An observer sees no marks, so they cannot tell openings apart.
		f.whole, f.opening = sumCells("", t, true), sumCells("", t[:n], false)
	}
	return f
}

// tellingTimes returns after how many cells the gaps are too varied for a
// constant rate, or 0.
func tellingTimes(t trace.Trace) int {
	var (
		gaps [2][]time.Duration
		last [2]time.Duration
	)
	for i, c := range t {
		side := max(0, int(c.Dir))
		if gap := c.Time - last[side]; !slices.Contains(gaps[side], gap) {
			gaps[side] = append(gaps[side], gap)
		}
		if last[side] = c.Time; len(gaps[side]) >= tellingGaps {
			return i + 1
		}
	}
	return 0
}

// tellingDirections is tellingTimes for the lengths of bursts.
func tellingDirections(t trace.Trace) int {
	var lengths []int
	bursts, start := 0, 0
	for i, c := range t {
		if c.Dir == t[start].Dir {
			continue
		}
		if !slices.Contains(lengths, i-start) && len(lengths) < tellingLengths {
			lengths = append(lengths, i-start)
		}
		if bursts, start = bursts+1, i; bursts >= tellingBursts && len(lengths) >= tellingLengths {
			return i + 1
		}
	}
	return 0
}

// Copies returns the groups of entries that are copies of one visit, in order.
// Prints has an element for each entry, which is zero for one that is left out.
//
// A defense with a fixed schedule makes equal traces of separate visits. It
// shows in that several sites share the trace, or other traces its opening.
func (s *Set) Copies(prints []Fingerprint) (groups [][]int) {
	equal, ends := map[Fingerprint][]int{}, map[[sha256.Size]byte]int{}
	for i, f := range prints {
		if f == (Fingerprint{}) {
			continue
		}
		if equal[f] = append(equal[f], i); len(equal[f]) == 1 {
			ends[f.opening]++
		}
	}
	anonymitySets := 0
	for f, group := range equal {
		sites := map[int]bool{}
		for _, i := range group {
			sites[s.Entries[i].Site] = true
		}
		if len(sites) >= setSites {
			anonymitySets++
		} else if len(group) > 1 && ends[f.opening] <= 2 { // one other ending may be a copy that was cut short
			groups = append(groups, group)
		}
	}
	if anonymitySets > 1 { // one may be an error page, saved for several sites
		return nil
	}
	slices.SortFunc(groups, slices.Compare)
	return groups
}

// dropCopies keeps the first entry of each group of copies.
func (s *Set) dropCopies(ctx context.Context) error {
	prints := make([]Fingerprint, len(s.Entries))
	err := s.Each(ctx, 0, func(i int, t trace.Trace) error {
		prints[i] = s.FingerprintOf(t)
		return nil
	})
	if err != nil {
		return err
	}
	dropped := map[int]bool{}
	for _, group := range s.Copies(prints) {
		for _, i := range group[1:] {
			dropped[i] = true
			s.repairs.record(s.Source(i), record.Tally{"dropped copies of other traces": 1})
		}
	}
	kept := s.KeepEntries(func(i int) bool { return !dropped[i] })
	s.Entries, s.Sites, s.sources, s.loaders, s.mayHaveCopies = kept.Entries, kept.Sites, kept.sources, kept.loaders, false
	s.sides = kept.sides
	return nil
}
