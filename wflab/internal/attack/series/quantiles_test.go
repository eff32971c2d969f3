package series

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestQuantilesDoNotDependOnOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	shares := []float64{0.75, 1, 0, 0.5, 0.9, 0.01}
	for n := range 400 {
		s := make(Series, n)
		for i := range s {
			s[i] = float64(random.IntN(1 + n%7*n/3)) // from all equal to hardly a tie
		}
		before, sorted := slices.Clone(s), Series(slices.Sorted(slices.Values(s)))
		if got, want := s.Quantiles(shares...), sorted.Quantiles(shares...); !slices.Equal(got, want) || !slices.Equal(s, before) {
			t.Fatalf("%v: got %v, want %v, and left %v", before, got, want, s)
		}
	}
}
