package hilod

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/pageload"
	"github.com/chameleon-pt/chameleon/common/trace"
)

func near(a, b []float64) bool {
	return slices.EqualFunc(a, b, func(x, y float64) bool { return math.Abs(x-y) < 1e-5 })
}

// Six points on a line, whose deviation is sqrt(1769)/6. Each row below lists
// the distances to the three nearest: those of the same site, then the others.
func TestAlgorithm1(t *testing.T) {
	features := [][]float64{{0}, {1}, {3}, {7}, {12}, {20}}
	sd := math.Sqrt(1769) / 6
	for name, c := range map[string]struct {
		sites []int
		want  []float64
		best  []int
	}{
		"two sites": {[]int{0, 0, 1, 0, 1, 1}, []float64{
			(4-3)/sd + 1.0/3,     // 1 7 | 3
			(3.5-2)/sd + 1.0/3,   // 1 6 | 2
			(4-3)/sd + 1,         // none, so the farthest | 2 3 4
			(6-4.5)/sd + 2.0/3,   // 6 | 4 5
			(8.5-5)/sd + 1.0/3,   // 8 9 | 5
			(12.5-13)/sd + 1.0/3, // 8 17 | 13
		}, []int{2, 3}},
		"unlabelled": {[]int{-1, -1, -1, -1, -1, -1}, []float64{
			(7-11.0/3)/sd + 1, (6-3)/sd + 1, (4-3)/sd + 1, (6-5)/sd + 1, (9-22.0/3)/sd + 1, (17-38.0/3)/sd + 1,
		}, []int{5, 0}},
		"one site": {[]int{4, 4, 4, 4, 4, 4}, []float64{
			(11.0/3 - 7) / sd, (3 - 6) / sd, (3 - 4) / sd, (5 - 6) / sd, (22.0/3 - 9) / sd, (38.0/3 - 17) / sd,
		}, nil},
	} {
		// k = 1 is raised to 3.
		got, err := Score(t.Context(), features, c.sites, 1, nil)
		if err != nil || !near(got, c.want) {
			t.Errorf("%s: scores %v, %v; want %v", name, got, err, c.want)
		}
		if best := Select(got, 0.2); c.best != nil && !slices.Equal(best, c.best) {
			t.Errorf("%s: selected %v, want %v", name, best, c.best)
		}
	}
}

func TestSelectKeepsTheCeiling(t *testing.T) {
	for _, c := range []struct {
		n     int
		ratio float64
		want  int
	}{{100, 0.07, 7}, {101, 0.2, 21}, {5, 1, 5}, {1, 1e-15, 1}, {0, 0.2, 0}} {
		if got := len(Select(make([]float64, c.n), c.ratio)); got != c.want {
			t.Errorf("%g of %d: kept %d, want %d", c.ratio, c.n, got, c.want)
		}
	}
}

func TestNeighborsMatchAPlainSearch(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	const rows, columns, k = 150, 21, 7
	m := newMatrix(rows, columns)
	for i := range rows {
		for j := range columns {
			m.row(i)[j] = float32(random.IntN(3)) // small whole numbers tie often
		}
	}
	err := searchExactly(t.Context(), m, k, func(row int, got neighborhood) {
		var all []neighbor
		for other := range rows {
			n := neighbor{row: int32(other)}
			for j, x := range m.row(row) {
				n.squared += (x - m.row(other)[j]) * (x - m.row(other)[j])
			}
			if other != row {
				all = append(all, n)
			}
		}
		slices.SortStableFunc(all, func(a, b neighbor) int { return cmp.Compare(a.squared, b.squared) })
		if !slices.Equal(got, all[:k]) {
			t.Errorf("row %d: got %v, want %v", row, got, all[:k])
		}
	}, func(int) {})
	if err != nil {
		t.Fatal(err)
	}
}

func TestScoreStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Score(ctx, [][]float64{{0}, {1}}, []int{0, 1}, 3, nil); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
}

func TestFeatures(t *testing.T) {
	var visit trace.Trace
	for i, dir := range []trace.Direction{1, -1, -1, -1, 1} {
		visit = append(visit, trace.Cell{Time: time.Duration(i*i) * time.Second, Dir: dir})
	}
	want := slices.Concat(
		[]float64{5, 2, 3, 0.75, 0.4, 0.4, 0.4},
		[]float64{16, 4, math.Sqrt(5), 1, 1, 3, 5, 7},             // gaps 1 3 5 7
		[]float64{5.0 / 3, math.Sqrt(8) / 3, 1, 3, 3, 2.0 / 3, 0}, // bursts 1 3 1
		[]float64{1, -1, -1, -1, 1}, make([]float64, leadingDirections-5),
	)
	if got := Features(visit); !near(got, want) {
		t.Fatalf("got  %v\nwant %v", got, want)
	}
}

func BenchmarkScore(b *testing.B) {
	features, sites := make([][]float64, 5000), make([]int, 5000)
	for i := range features {
		features[i], sites[i] = Features(pageload.Model{Seed: 1}.Visit(i/50, i%50)), i/50
	}
	for b.Loop() {
		if _, err := Score(b.Context(), features, sites, DefaultNeighbors, nil); err != nil {
			b.Fatal(err)
		}
	}
}
