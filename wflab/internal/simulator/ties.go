package simulator

import (
	"sort"

	"github.com/chameleon-pt/chameleon/common/trace"
)

// restoreTies gives cells that were recorded at one instant, and pass at that
// instant, their recorded order. The event loop puts the down cells first,
// which would change a trace with a coarse clock even under no defense.
func restoreTies(input, output trace.Trace) {
	for first, next := 0, 0; first < len(input); first = next {
		for next < len(input) && input[next].Time == input[first].Time {
			next++
		}
		tied := input[first:next]
		if ups := tied.Count(trace.Up); ups > 0 && ups < len(tied) {
			at := input[first].Time - input[0].Time
			from := sort.Search(len(output), func(i int) bool { return output[i].Time >= at })
			to := sort.Search(len(output), func(i int) bool { return output[i].Time > at })
			reorder(output[from:to], tied)
		}
	}
}

// reorder acts only if cells are just those of want: padding keeps its order.
func reorder(cells, want trace.Trace) {
	if len(cells) != len(want) || cells.Count(trace.Up) != want.Count(trace.Up) {
		return
	}
	for _, c := range cells {
		if c.Dummy {
			return
		}
	}
	for i := range cells {
		cells[i].Dir = want[i].Dir
	}
}
