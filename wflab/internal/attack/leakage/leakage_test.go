package leakage

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
)

// measure makes 8 sites of random traces, whose length is all that can tell.
func measure(t *testing.T, length func(site int) int) *Leakage {
	t.Helper()
	in := Input{Sites: 8, Train: 256, Traces: attack.Traces{Count: 352, Load: func(i int) (trace.Trace, error) {
		random := rand.New(rand.NewPCG(uint64(i), 7))
		cells := make(trace.Trace, length(i%8)+random.IntN(10))
		for j := range cells {
			cells[j] = trace.Cell{Time: time.Duration(j) * 10 * time.Millisecond, Dir: trace.Direction(1 - 2*random.IntN(2))}
		}
		return cells, nil
	}}}
	for i := range in.Count {
		in.Labels = append(in.Labels, i%8)
	}
	l, err := Measure(t.Context(), in)
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func TestFourLengthsLeakTwoBits(t *testing.T) {
	l := measure(t, func(site int) int { return 60 + 60*(site/2) })
	for name, bits := range map[string]float64{"count": l.Families[0].Bits, "joint": l.Joint, "Gaussian": l.Gaussian} {
		if bits < 1.5 || bits > 2.05 {
			t.Errorf("%s: %.2f bits, want a little under 2", name, bits)
		}
	}
	if first := l.Families[6]; first.Name != "first 20" || first.Bits > 0.05 {
		t.Errorf("%+v, want no leakage", first)
	}
}

func TestNoiseLeaksOnlyToThePlugIn(t *testing.T) {
	l := measure(t, func(int) int { return 100 })
	for _, family := range append(l.Families, Family{"joint", l.Joint}, Family{"Gaussian", l.Gaussian}) {
		if family.Bits > 0.05 {
			t.Errorf("%+v, want no leakage", family)
		}
	}
	if l.PlugIn < 1 || math.Abs(l.PlugIn-l.PlugInShuffled) > 0.4 {
		t.Errorf("plug-in %.2f and shuffled %.2f should show the same bias", l.PlugIn, l.PlugInShuffled)
	}
}

func TestInjectivity(t *testing.T) {
	a, b := patternOf(trace.Trace{{Dir: trace.Up}}), patternOf(trace.Trace{{Dir: trace.Down}})
	if got := injectivity([]pattern{a, a, a, a, a, b}, []int{0, 0, 1, 2, 3, 1}); got != (Bound{Delta: 2, Unique: 1.0 / 6}) {
		t.Errorf("got %+v", got)
	}
}
