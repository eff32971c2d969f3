package hilod

import (
	"context"
	"errors"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/chameleon-pt/chameleon/common/pageload"
)

func TestTreesKeepTheExactSelection(t *testing.T) {
	const rows, visits, floor = 10_500, 35, 0.99 // just too many for the exact search
	features, sites := make([][]float64, rows), make([]int, rows)
	for i := range features {
		features[i], sites[i] = Features(pageload.Model{Seed: 1, Scale: 0.1}.Visit(i/visits, i%visits)), i/visits
	}
	var done atomic.Int64
	approximate, err := Score(t.Context(), features, sites, DefaultNeighbors, func(n int) { done.Add(int64(n)) })
	if err != nil || done.Load() != rows {
		t.Fatalf("progress %d, %v", done.Load(), err)
	}
	exact, err := ScoreExactly(t.Context(), features, sites, DefaultNeighbors, nil)
	if err != nil {
		t.Fatal(err)
	}
	want, kept := Select(exact, DefaultRatio), 0.0
	for _, row := range Select(approximate, DefaultRatio) {
		if slices.Contains(want, row) {
			kept++
		}
	}
	share := kept / float64(len(want))
	if t.Logf("kept %.4f of the exact selection", share); share < floor {
		t.Errorf("want %g", floor)
	}
}

func TestTreesFindDistinctNeighborsAlikeOnAnyCores(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	const rows, k = 700, 7
	m := newMatrix(rows, stride)
	for i := range m.values[:len(m.values)/2] { // the other rows are all equal
		m.values[i] = float32(random.IntN(3))
	}
	find := func(cores int) (all []neighbor) {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
		err := searchTrees(t.Context(), m, k, func(row int, nearest neighborhood) {
			for i, n := range nearest {
				if int(n.row) == row || i > 0 && !nearest[i-1].before(n) || n.squared != squaredDistance(m.row(row), m.row(int(n.row)), 99) {
					t.Fatalf("row %d: %v", row, nearest)
				}
			}
			all = append(all, nearest...)
		}, func(int) {})
		if err != nil {
			t.Fatal(err)
		}
		return all
	}
	if one := find(1); len(one) != rows*k || !slices.Equal(one, find(5)) {
		t.Error("the neighbors depend on the cores")
	}
}

func TestTreesStopWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := searchTrees(ctx, newMatrix(1000, 1), 3, nil, nil); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
}
