package fit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"

	"github.com/spf13/pflag"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses/chameleon/hilod"
	"github.com/chameleon-pt/chameleon/defenses/chameleon/pool"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/progress"
)

// poolSettings say which traces are eligible, and how they are chosen.
type poolSettings struct {
	Ratio           float64
	Neighbors       int
	Exact           bool
	MinCells        int
	UnmonitoredOnly bool
	// Random replaces HiLoD's scores with random ones from Seed.
	Random bool
	Seed   uint64
	// Rounds of fitting go to the steps of each preset, or of Options alone.
	Rounds  int
	Options string
}

// poolOptions has the paper's settings, on traces long enough to be page loads.
func poolOptions(flags *pflag.FlagSet) Func {
	s := poolSettings{Ratio: hilod.DefaultRatio, Neighbors: hilod.DefaultNeighbors, MinCells: dataset.FailedLoadCells}
	flags.Float64Var(&s.Ratio, "ratio", s.Ratio, "ρ, the share of traces to keep")
	flags.IntVar(&s.Neighbors, "neighbors", s.Neighbors, "k, the neighbors that a trace is judged on")
	flags.BoolVar(&s.Exact, "exact", false, "find exact neighbors even among more than 10,240 traces, which is slow")
	flags.IntVar(&s.MinCells, "min-cells", s.MinCells, "leave out traces with fewer cells, such as failed loads")
	flags.BoolVar(&s.UnmonitoredOnly, "unmonitored", false, "use only the unlabelled traces")
	flags.BoolVar(&s.Random, "random", false, "pick at random instead of by HiLoD, for comparison")
	flags.Uint64Var(&s.Seed, "seed", 1, "seed for --random, and for fitting the steps")
	flags.IntVar(&s.Rounds, "rounds", 20, "rounds of fitting for the chances of the steps; 0 keeps the built-in ones")
	flags.StringVar(&s.Options, "options", "", `fit the steps for these options alone, such as "preset=strong low=500" (default: for each preset)`)
	return func(ctx context.Context, set *dataset.Set, out, log io.Writer) ([]byte, error) {
		return buildPool(ctx, set, s, out, log)
	}
}

func (s poolSettings) check() error {
	switch {
	case !(s.Ratio > 0 && s.Ratio <= 1):
		return errors.New("--ratio must be above 0 and at most 1")
	case s.Neighbors < 1 || s.Neighbors > 1000:
		return errors.New("--neighbors must lie between 1 and 1000")
	case s.Rounds < 0 || s.Rounds > 10_000:
		return errors.New("--rounds must lie between 0 and 10000")
	case s.MinCells < 2:
		return errors.New("--min-cells must be at least 2")
	}
	return nil
}

// buildPool holds only the features of all traces in memory, and reads the
// selected ones a second time.
func buildPool(ctx context.Context, set *dataset.Set, s poolSettings, out, log io.Writer) ([]byte, error) {
	if err := cmp.Or(set.NeedTimes(), s.check()); err != nil {
		return nil, err
	}
	specs, err := s.stepSpecs()
	if err != nil {
		return nil, err
	}
	entries, features, err := eligible(ctx, set, s, log)
	if err != nil {
		return nil, err
	}
	scores, err := poolScores(ctx, set, entries, features, s, log)
	if err != nil {
		return nil, err
	}
	selected := hilod.Select(scores, s.Ratio)
	var kept []trace.Trace
	room := pool.MaxCells
	for _, i := range selected[:min(len(selected), pool.MaxTraces)] {
		t, err := set.Load(entries[i])
		if err != nil {
			return nil, err
		}
		if len(t) > room && len(kept) > 0 {
			break
		}
		kept, room = append(kept, t), room-len(t)
	}
	file, err := pool.Encode(kept)
	if err != nil {
		return nil, err
	}
	fmt.Fprintf(out, "Kept %d of %d eligible traces.\n", len(kept), len(entries))
	if len(kept) < len(selected) {
		fmt.Fprintf(out, "%d more were selected, but a pool holds at most %d cells.\n", len(selected)-len(kept), pool.MaxCells)
	}
	if err := DescribePool(io.Discard, file, nil); err != nil { // a bridge would refuse it
		return nil, err
	}
	if file, err = s.addSteps(ctx, file, specs, sourceOf(set, entries), len(entries), log); err != nil {
		return nil, err
	}
	return file, DescribePool(out, file, nil)
}

// eligible returns the entries that may be selected, and their features.
func eligible(ctx context.Context, set *dataset.Set, s poolSettings, log io.Writer) (entries []int, features [][]float64, err error) {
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

func poolScores(ctx context.Context, set *dataset.Set, entries []int, features [][]float64, s poolSettings, log io.Writer) ([]float64, error) {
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
	if s.Exact {
		return hilod.ScoreExactly(ctx, features, sites, s.Neighbors, bar.Add)
	}
	return hilod.Score(ctx, features, sites, s.Neighbors, bar.Add)
}
