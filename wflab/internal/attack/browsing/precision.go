package browsing

import (
	"cmp"
	"slices"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
)

// Best returns the k classes with the highest scores, the best first.
func Best(scores []float32, k int) []int {
	classes := make([]int, len(scores))
	for i := range classes {
		classes[i] = i
	}
	slices.SortStableFunc(classes, func(a, b int) int { return cmp.Compare(scores[b], scores[a]) })
	return slices.Clone(classes[:min(k, len(classes))])
}

// PrecisionAt is the share of the k best guesses that name an open page. A visit
// whose start was missed has no guesses, and counts as k wrong ones.
func PrecisionAt(k int, guesses, open [][]int) scoring.Estimate {
	hits := 0
	for i, best := range guesses {
		for _, class := range best[:min(k, len(best))] {
			if slices.Contains(open[i], class) {
				hits++
			}
		}
	}
	return scoring.Proportion(hits, k*len(guesses))
}
