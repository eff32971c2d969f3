// Package hilod is Algorithm 1 of the Chameleon paper. It picks the traces with
// high intra-class diversity and low inter-class disparity: those far from
// their own site's other visits, and close to other sites'.
package hilod

import (
	"cmp"
	"context"
	"math"
	"slices"
)

// The paper's settings.
const (
	DefaultRatio     = 0.2 // ρ
	DefaultNeighbors = 20  // k
)

// Select returns the indices of the best ⌈ratio·n⌉ scores, best first.
func Select(scores []float64, ratio float64) []int {
	order := make([]int, len(scores))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(scores[b], scores[a]) })
	// The slack keeps 0.07·100, which is 7.000000000000001, from rounding to 8.
	keep := int(math.Ceil(ratio * float64(len(order)) * (1 - 1e-12)))
	return order[:min(keep, len(order))]
}

// Score returns intra − inter + mislead for each row of features, judged on its
// k nearest neighbors. A negative site is a site of its own. If progress is not
// nil, it is told, from any goroutine, how many more rows are done.
//
// The neighbors are exact for up to 10,240 rows, or 512·k if that is more, and
// approximate beyond. Either way the same input gives the same scores.
func Score(ctx context.Context, features [][]float64, sites []int, k int, progress func(int)) ([]float64, error) {
	if len(features) <= trees*leafSize(min(k, len(features))) { // all the trees would offer a row as many candidates
		return ScoreExactly(ctx, features, sites, k, progress)
	}
	return score(ctx, searchTrees, features, sites, k, progress)
}

// ScoreExactly is Score with exact neighbors at any size. Its time grows with
// the square of the rows.
func ScoreExactly(ctx context.Context, features [][]float64, sites []int, k int, progress func(int)) ([]float64, error) {
	return score(ctx, searchExactly, features, sites, k, progress)
}

func score(ctx context.Context, find search, features [][]float64, sites []int, k int, progress func(int)) ([]float64, error) {
	if progress == nil {
		progress = func(int) {}
	}
	scores := make([]float64, len(features))
	if len(features) < 2 {
		return scores, nil
	}
	k = min(max(3, k), len(features)-1)
	err := find(ctx, standardize(features), k, func(row int, nearest neighborhood) {
		var sum, count [2]float64 // of the same site; of others
		for _, n := range nearest {
			other := 1
			if sites[row] >= 0 && sites[n.row] == sites[row] {
				other = 0
			}
			sum[other] += math.Sqrt(float64(n.squared))
			count[other]++
		}
		mean := func(class int) float64 {
			if count[class] == 0 {
				return math.Sqrt(float64(nearest.reach()))
			}
			return sum[class] / count[class]
		}
		scores[row] = mean(0) - mean(1) + count[1]/float64(k)
	}, progress)
	return scores, err
}

// standardize gives every feature mean 0 and deviation 1.
func standardize(features [][]float64) matrix {
	const epsilon = 1e-6
	n := float64(len(features))
	m := newMatrix(len(features), len(features[0]))
	for j := range features[0] {
		var mean, variance float64
		for _, row := range features {
			mean += row[j] / n
		}
		for _, row := range features {
			variance += (row[j] - mean) * (row[j] - mean) / n
		}
		deviation := math.Sqrt(variance) + epsilon
		for i, row := range features {
			m.row(i)[j] = float32((row[j] - mean) / deviation)
		}
	}
	return m
}
