package forest

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"
)

// Limits on a forest, trained or decoded.
const (
	maxTrees    = 100_000
	maxFeatures = 1 << 16
	maxClasses  = 1 << 16
)

// maxBins is how many values of a feature a split can tell apart.
const maxBins = 256

// Settings size a forest.
type Settings struct {
	Classes int
	Trees   int
	Depth   int // 0 grows every tree until its leaves are pure
	Seed    uint64
	// LeastSplit is the fewest rows that a node must hold to be split.
	LeastSplit int
}

// table is the training data, with each value replaced by its bin.
type table struct {
	bins   [][]uint8   // by feature, then row
	edges  [][]float32 // by feature: the upper edge of every bin but the last
	labels []int
}

// Train grows a forest on all cores. It also returns each feature's share of
// the fall in Gini impurity.
func Train(ctx context.Context, rows [][]float32, labels []int, s Settings) (*Forest, []float64, error) {
	if err := check(rows, labels, s); err != nil {
		return nil, nil, fmt.Errorf("forest: %w", err)
	}
	data := newTable(rows, labels)
	f := &Forest{features: len(rows[0]), classes: s.Classes, trees: make([]tree, s.Trees)}
	gains := make([][]float64, s.Trees)
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i := range f.trees {
		group.Go(func() error {
			if ctx.Err() == nil {
				f.trees[i], gains[i] = grow(data, s, rand.New(rand.NewPCG(s.Seed, uint64(i))))
			}
			return ctx.Err()
		})
	}
	if err := group.Wait(); err != nil {
		return nil, nil, err
	}
	return f, shares(gains), nil
}

func check(rows [][]float32, labels []int, s Settings) error {
	switch {
	case len(rows) == 0 || len(rows) != len(labels):
		return errors.New("want at least one row, and one label for each")
	case s.Trees < 1 || s.Trees > maxTrees:
		return fmt.Errorf("want 1 to %d trees", maxTrees)
	case s.Classes < 1 || s.Classes > maxClasses:
		return fmt.Errorf("want 1 to %d classes", maxClasses)
	case len(rows[0]) < 1 || len(rows[0]) > maxFeatures:
		return fmt.Errorf("want 1 to %d features", maxFeatures)
	}
	for i, row := range rows {
		switch {
		case len(row) != len(rows[0]):
			return fmt.Errorf("row %d has %d features, not %d", i, len(row), len(rows[0]))
		case labels[i] < 0 || labels[i] >= s.Classes:
			return fmt.Errorf("row %d has label %d, of %d classes", i, labels[i], s.Classes)
		case slices.ContainsFunc(row, notFinite):
			return fmt.Errorf("row %d holds a value that is not finite", i)
		}
	}
	return nil
}

func notFinite(x float32) bool { return !(math.Abs(float64(x)) <= math.MaxFloat32) }

func newTable(rows [][]float32, labels []int) *table {
	data := &table{labels: labels}
	column := make([]float32, len(rows))
	for feature := range rows[0] {
		for i, row := range rows {
			column[i] = row[feature]
		}
		slices.Sort(column)
		edges := binEdges(column)
		bins := make([]uint8, len(rows))
		for i, row := range rows {
			bin, _ := slices.BinarySearch(edges, row[feature])
			bins[i] = uint8(bin)
		}
		data.edges, data.bins = append(data.edges, edges), append(data.bins, bins)
	}
	return data
}

// binEdges gives each distinct value a bin, or if there are too many, gives
// each bin about as many rows.
func binEdges(sorted []float32) []float32 {
	few := len(slices.Compact(slices.Clone(sorted))) <= maxBins
	var edges []float32
	start := 0
	for i := 1; i < len(sorted) && len(edges) < maxBins-1; i++ {
		low, high := sorted[i-1], sorted[i]
		if low < high && (few || (i-start)*(maxBins-len(edges)) >= len(sorted)-start) {
			edge := low/2 + high/2
			if edge >= high {
				edge = low
			}
			edges, start = append(edges, edge), i
		}
	}
	return edges
}

func shares(gains [][]float64) []float64 {
	sums, total := make([]float64, len(gains[0])), 0.0
	for _, tree := range gains {
		for feature, gain := range tree {
			sums[feature] += gain
			total += gain
		}
	}
	for feature := range sums {
		if total > 0 {
			sums[feature] /= total
		}
	}
	return sums
}
