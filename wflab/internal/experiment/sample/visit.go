package sample

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/tracestore"
)

// Visit is one undefended trace.
type Visit struct {
	dataset.Entry
	Index    int // in its set
	Class    int // unmonitored visits have the class after the last site's
	Original tracestore.Record
}

// Visits has the monitored ones first, if it is one side of a split.
type Visits []Visit

// Monitored returns the start of a side, before its unmonitored visits.
func (side Visits) Monitored() Visits {
	if i := slices.IndexFunc(side, func(v Visit) bool { return v.Site == dataset.Unmonitored }); i >= 0 {
		return side[:i]
	}
	return side
}

// Classes lists each visit's true class.
func (side Visits) Classes() []int {
	labels := make([]int, len(side))
	for i, v := range side {
		labels[i] = v.Class
	}
	return labels
}

// Originals lists each visit's undefended trace.
func (side Visits) Originals() tracestore.Batch {
	all := make(tracestore.Batch, len(side))
	for i, v := range side {
		all[i] = v.Original
	}
	return all
}

func (side Visits) numbers() (numbers []int) {
	for _, v := range side {
		numbers = append(numbers, v.Visit)
	}
	return slices.Compact(slices.Sorted(slices.Values(numbers)))
}

// Spans writes sorted numbers as "0-9, 20-47".
func Spans(numbers []int) string {
	var parts []string
	start := 0
	for i, n := range numbers {
		switch {
		case i+1 < len(numbers) && numbers[i+1] == n+1:
			continue
		case i == start:
			parts = append(parts, strconv.Itoa(n))
		default:
			parts = append(parts, fmt.Sprintf("%d-%d", numbers[start], n))
		}
		start = i + 1
	}
	if len(parts) > 4 {
		return fmt.Sprintf("between %d and %d", numbers[0], numbers[len(numbers)-1])
	}
	return strings.Join(parts, ", ")
}
