// Package poolbuild turns a dataset into a Chameleon pool. It holds only the
// features of all traces in memory, and reads the selected ones a second time.
package poolbuild

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses/chameleon/hilod"
	"github.com/chameleon-pt/chameleon/defenses/chameleon/pool"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/progress"
)

// Settings say which traces are eligible, and how they are chosen.
type Settings struct {
	Ratio           float64
	Neighbors       int
	MinCells        int
	UnmonitoredOnly bool
	// Random replaces HiLoD's scores with random ones from Seed.
	Random bool
	Seed   uint64
}

// Defaults are the paper's settings, on traces long enough to be page loads.
func Defaults() Settings {
	return Settings{Ratio: hilod.DefaultRatio, Neighbors: hilod.DefaultNeighbors, MinCells: dataset.FailedLoadCells}
}

func (s Settings) check() error {
	switch {
	case !(s.Ratio > 0 && s.Ratio <= 1):
		return errors.New("--ratio must be above 0 and at most 1")
	case s.Neighbors < 1 || s.Neighbors > 1000:
		return errors.New("--neighbors must lie between 1 and 1000")
	case s.MinCells < 2:
		return errors.New("--min-cells must be at least 2")
	}
	return nil
}

// Pool is a pool file, and how many traces passed each step on the way.
type Pool struct {
	File                     []byte
	Eligible, Selected, Kept int
}

// Build selects from set, and shows its progress on log.
func Build(ctx context.Context, set *dataset.Set, s Settings, log io.Writer) (Pool, error) {
	if err := s.check(); err != nil {
		return Pool{}, err
	}
	entries, features, err := describe(ctx, set, s, log)
	if err != nil {
		return Pool{}, err
	}
	scores, err := score(ctx, set, entries, features, s, log)
	if err != nil {
		return Pool{}, err
	}
	selected := hilod.Select(scores, s.Ratio)
	var kept []trace.Trace
	room := pool.MaxCells
	for _, i := range selected[:min(len(selected), pool.MaxTraces)] {
		t, err := set.Load(entries[i])
		if err != nil {
			return Pool{}, err
		}
		if len(t) > room && len(kept) > 0 {
			break
		}
		kept, room = append(kept, t), room-len(t)
	}
	file, err := pool.Encode(kept)
	return Pool{File: file, Eligible: len(entries), Selected: len(selected), Kept: len(kept)}, err
}

// describe returns the eligible entries and their features.
func describe(ctx context.Context, set *dataset.Set, s Settings, log io.Writer) (entries []int, features [][]float64, err error) {
	all := make([][]float64, len(set.Entries))
	bar := progress.New(log, "reading", len(all))
	defer bar.Done()
	err = set.Each(ctx, 0, func(i int, t trace.Trace) error {
		if len(t) >= s.MinCells && (!s.UnmonitoredOnly || set.Entries[i].Site == dataset.Unmonitored) {
			all[i] = hilod.Features(t)
		}
		bar.Add(1)
		return nil
	})
	for i, row := range all {
		if row != nil {
			entries, features = append(entries, i), append(features, row)
		}
	}
	if err == nil && len(entries) == 0 {
		which := "trace"
		if s.UnmonitoredOnly {
			which = "unmonitored trace"
		}
		err = fmt.Errorf("no %s has the %d cells that --min-cells asks for", which, s.MinCells)
	}
	return entries, features, err
}

func score(ctx context.Context, set *dataset.Set, entries []int, features [][]float64, s Settings, log io.Writer) ([]float64, error) {
	if s.Random {
		random := rand.New(rand.NewPCG(s.Seed, 0))
		scores := make([]float64, len(entries))
		for i := range scores {
			scores[i] = random.Float64()
		}
		return scores, nil
	}
	sites := make([]int, len(entries))
	for i, entry := range entries {
		sites[i] = set.Entries[entry].Site
	}
	bar := progress.New(log, "scoring", len(entries))
	defer bar.Done()
	return hilod.Score(ctx, features, sites, s.Neighbors, bar.Add)
}
