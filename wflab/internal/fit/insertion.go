package fit

import (
	"context"
	"fmt"
	"slices"

	"github.com/spf13/pflag"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
)

// insertionFit is what the fits that choose places for dummies have in common.
type insertionFit struct {
	*neuralFit
	random bool
}

func addInsertionFit(flags *pflag.FlagSet, defense string, surrogateCells int) *insertionFit {
	f := &insertionFit{neuralFit: addNeuralFit(flags, defense, attack.Budget{Length: surrogateCells, Width: 0.25, Epochs: 20})}
	flags.BoolVar(&f.random, "random", false, "the control: train nothing, and place as many dummies at random")
	return f
}

// openingCells is how many cells nine in ten of the visits have. The controls
// pad within those, so that their dummies are sent and they cost what a fit does.
func openingCells(visits []trace.Trace) int {
	lengths := make([]int, len(visits))
	for i, visit := range visits {
		lengths[i] = len(visit)
	}
	slices.Sort(lengths)
	return lengths[len(lengths)/10]
}

// leastInsertionCells leaves every visit some positions to choose from.
const leastInsertionCells = 10

func (f *insertionFit) readSites(ctx context.Context, t *training) ([]trainingSite[trace.Trace], error) {
	if t.minCells < leastInsertionCells {
		return nil, fmt.Errorf("--min-cells must be at least %d for this fit", leastInsertionCells)
	}
	return f.neuralFit.readSites(ctx, t)
}
