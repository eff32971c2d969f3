package transcript

import (
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
)

const countEvery = 200 * time.Millisecond

// Counted returns the decisions that would explain a trace: its first two cells,
// and then its rates.
func Counted(t trace.Trace) (decisions []scheduler.Decision) {
	for len(t) > 0 && len(decisions) < 2 {
		decisions, t = append(decisions, scheduler.Decision{At: t[0].Time}), t[1:]
	}
	for len(t) > 0 {
		start, n := t[0].Time, 0
		for n < len(t) && t[n].Time < start+countEvery {
			n++
		}
		ups := t[:n].Count(trace.Up)
		const perCell = float32(time.Second / countEvery)
		decisions = append(decisions, scheduler.Decision{At: start, Down: float32(n-ups) * perCell, Up: float32(ups) * perCell})
		if t = t[n:]; len(t) == 0 || t[0].Time > start+countEvery*5/4 {
			decisions = append(decisions, scheduler.Decision{At: start + countEvery})
		}
	}
	return decisions
}
