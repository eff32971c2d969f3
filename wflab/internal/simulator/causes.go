package simulator

import "github.com/chameleon-pt/chameleon/common/trace"

// Causes returns, for each cell, the index of the cell that it waits for in
// closed loop, or -1. A trace does not say what answers what, so this assumes
// the most: an up cell waits for the last down cell before it, and a down cell
// for the last up cell that left at least a round trip earlier.
func (n Network) Causes(t trace.Trace) []int {
	roundTrip := max(n.RoundTrip, 2*n.Delay)
	causes := make([]int, len(t))
	lastDown, lastAnswerable, scanned := -1, -1, 0
	for i, c := range t {
		if c.Dir == trace.Up {
			causes[i] = lastDown
			continue
		}
		for ; scanned < i && t[scanned].Time+roundTrip <= c.Time; scanned++ {
			if t[scanned].Dir == trace.Up {
				lastAnswerable = scanned
			}
		}
		causes[i], lastDown = lastAnswerable, i
	}
	return causes
}
