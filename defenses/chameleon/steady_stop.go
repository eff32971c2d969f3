package chameleon

import "time"

// stopGrid holds the times, from the start of a visit, at which padding may
// end. An observer then learns only which step the page ended in.
type stopGrid struct {
	first  time.Duration
	step   time.Duration // the least distance between two times; 0 is no grid
	growth float64       // the distance as a share of the time so far
}

// maxStopStep bounds the padding after a long visit.
const maxStopStep = time.Minute

func (g stopGrid) roundUp(elapsed time.Duration) time.Duration {
	if g.step == 0 {
		return max(elapsed, g.first)
	}
	at := g.first
	for at < elapsed {
		at += min(max(g.step, time.Duration(g.growth*float64(at))), maxStopStep)
	}
	return at
}
