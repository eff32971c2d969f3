package pageload

import (
	"cmp"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
)

func TestVisitDependsOnSeedSiteAndVisitAlone(t *testing.T) {
	m := Model{Seed: 1}
	want := m.Visit(3, 4)
	for _, other := range []trace.Trace{m.Visit(3, 5), m.Visit(4, 4), Model{Seed: 2}.Visit(3, 4)} {
		if slices.Equal(other, want) {
			t.Error("another seed, site or visit gave the same trace")
		}
	}
	if !slices.Equal(Model{Seed: 1, Scale: 1}.Visit(3, 4), want) {
		t.Error("the same visit gave another trace")
	}
	if big := (Model{Seed: 1, Scale: 4}).Visit(3, 4); len(big) < 2*len(want) {
		t.Errorf("scale 4 gave %d cells against %d", len(big), len(want))
	}
}

func TestLoadsLookLikePagesOverTor(t *testing.T) {
	var cells, seconds, share []float64
	floors := []int{50, 150, 400, 1000, 2500} // down cells a second
	stretches := make([]int, len(floors))
	for site := range 400 {
		v := Model{Seed: 1}.Visit(site, 0)
		if v[0] != (trace.Cell{Dir: trace.Up}) || !slices.IsSortedFunc(v, func(a, b trace.Cell) int { return cmp.Compare(a.Time, b.Time) }) {
			t.Fatalf("site %d does not run forwards from a request at time 0", site)
		}
		cells = append(cells, float64(len(v)))
		seconds = append(seconds, v.Duration().Seconds())
		share = append(share, float64(v.Count(trace.Up))/float64(len(v)))
		down := map[time.Duration]int{}
		for _, c := range v {
			if c.Dir == trace.Down {
				down[c.Time/(2*time.Second)]++
			}
		}
		for _, n := range down {
			if i, _ := slices.BinarySearch(floors, n/2+1); i > 0 {
				stretches[i-1]++
			}
		}
	}
	median := func(name string, xs []float64, low, high float64) {
		slices.Sort(xs)
		n := len(xs)
		t.Logf("%s: %.2f / %.2f / %.2f", name, xs[n/10], xs[n/2], xs[n*9/10])
		if xs[n/2] < low || xs[n/2] > high {
			t.Errorf("median %s is outside %v to %v", name, low, high)
		}
	}
	median("cells", cells, 700, 2500)
	median("seconds", seconds, 8, 25)
	median("outgoing share", share, 0.06, 0.15)
	t.Logf("2 s stretches from %v cells/s: %v", floors, stretches)
	if slices.Min(stretches) < 10 {
		t.Error("a range of rates is too rare to build a pool from")
	}
}

func TestSitesAreRecognizable(t *testing.T) {
	const sites = 30
	m := Model{Seed: 7}
	distance := func(a, b trace.Trace) (sum float64) {
		for _, d := range []trace.Direction{trace.Up, trace.Down} {
			sum += math.Abs(math.Log(float64(a.Count(d)) / float64(b.Count(d))))
		}
		return sum
	}
	var known []trace.Trace
	for site := range sites {
		known = append(known, m.Visit(site, 0))
	}
	right := 0
	for site := range sites {
		v := m.Visit(site, 1)
		nearest := slices.MinFunc(known, func(a, b trace.Trace) int { return cmp.Compare(distance(a, v), distance(b, v)) })
		if slices.Equal(nearest, known[site]) {
			right++
		}
	}
	if right < sites/3 || right == sites {
		t.Errorf("cell counts alone name %d of %d sites; want many but not all", right, sites)
	}
}

func BenchmarkVisit(b *testing.B) {
	for site := 0; b.Loop(); site++ {
		Model{}.Visit(site, 0)
	}
}
