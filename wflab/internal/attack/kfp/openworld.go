package kfp

import (
	"context"
	"slices"

	"github.com/chameleon-pt/chameleon/common/forest"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
)

// neighbors is k: how many of the nearest training visits must agree.
const neighbors = 3

// requireAgreement applies the open-world rule to the forest's scores. A trace's
// fingerprint is the leaf it reaches in each tree, and it is attributed to a
// site only if the nearest fingerprints by Hamming distance all belong to it.
func requireAgreement(ctx context.Context, model *forest.Forest, rows [][]float32, train attack.Training, tests, scores [][]float32) error {
	// For each tree, leaf<<32 | row in order, so a leaf's rows stand together.
	index := make([][]uint64, model.Trees())
	err := parallel.For(ctx, len(index), func(tree int) error {
		index[tree] = make([]uint64, len(rows))
		for i, row := range rows {
			index[tree][i] = uint64(model.Leaf(tree, row))<<32 | uint64(i)
		}
		slices.Sort(index[tree])
		return nil
	})
	if err != nil {
		return err
	}
	return parallel.For(ctx, len(tests), func(i int) error {
		shared := make([]int32, len(rows))
		for tree, keys := range index {
			leaf := uint64(model.Leaf(tree, tests[i]))
			at, _ := slices.BinarySearch(keys, leaf<<32)
			for ; at < len(keys) && keys[at]>>32 == leaf; at++ {
				shared[uint32(keys[at])]++
			}
		}
		rescore(scores[i], agreedClass(shared, train))
		return nil
	})
}

// agreedClass returns the class of the rows that share the most leaves, or -1
// if they differ. Copies of one visit count as one neighbor.
func agreedClass(shared []int32, train attack.Training) int {
	class := -1
	for range neighbors {
		nearest := slices.Index(shared, slices.Max(shared))
		if class >= 0 && train.Labels[nearest] != class {
			return -1
		}
		class, shared[nearest] = train.Labels[nearest], -1
		for row, visit := range train.Visits {
			if visit == train.Visits[nearest] && train.Labels[row] == class {
				shared[row] = -1
			}
		}
	}
	return class
}

// rescore gives the verdict just over half of the score. The forest's votes
// share the rest, which grades the verdicts for a ROC curve.
func rescore(scores []float32, class int) {
	if class < 0 {
		class = len(scores) - 1
	}
	for i := range scores {
		scores[i] *= 0.49
	}
	scores[class] += 0.51
}
