// Package trace holds what an observer of a link records: when each cell
// passed, and in which direction.
package trace

import "time"

// Direction is the way a cell travels.
type Direction int8

// The values are the signs used in trace files.
const (
	Up   Direction = +1 // client to bridge
	Down Direction = -1 // bridge to client
)

// Opposite returns the other direction.
func (d Direction) Opposite() Direction { return -d }

// Cell is one cell on the link.
type Cell struct {
	Time time.Duration // since the trace began
	Dir  Direction
	// Dummy marks a cell that carried none of the user's data. An observer
	// cannot see it, so attacks must not read it.
	Dummy bool
}

// Trace is the cells of one visit, in order of time.
type Trace []Cell

// Duration is the time from the first cell to the last.
func (t Trace) Duration() time.Duration {
	if len(t) == 0 {
		return 0
	}
	return t[len(t)-1].Time - t[0].Time
}

// Count returns how many cells travel in direction d.
func (t Trace) Count(d Direction) int {
	n := 0
	for _, c := range t {
		if c.Dir == d {
			n++
		}
	}
	return n
}
