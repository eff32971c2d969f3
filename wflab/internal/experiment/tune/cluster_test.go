package tune

import (
	"math"
	"slices"
	"testing"
)

// Were it to find other points, the cluster would try them in vain, and the
// search would wait for its own one at a time.
func TestAGenerationIsKnownBeforeItIsTried(t *testing.T) {
	s, from := Search{Spread: 0.4, Seed: 3}, []float64{1, 2, 3}
	var tried, foreseen [][]float64
	var losses []float64
	err := s.minimize(from, 1, func() bool { return len(tried) == trialsARound }, func(point []float64) float64 {
		if len(losses)%population(len(from)) == 0 {
			ahead, err := s.generation(from, 1, losses, trialsARound-len(losses))
			if err != nil || len(ahead) < 2 {
				t.Errorf("after %d trials it foresaw %d: %v", len(losses), len(ahead), err)
			}
			foreseen = append(foreseen, ahead...)
		}
		tried, losses = append(tried, slices.Clone(point)), append(losses, math.Hypot(point[0], point[1]-point[2]))
		return losses[len(losses)-1]
	})
	if err != nil || !slices.EqualFunc(tried, foreseen, slices.Equal) {
		t.Errorf("tried %v\nforesaw %v\n%v", tried, foreseen, err)
	}
}
