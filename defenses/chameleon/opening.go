package chameleon

import (
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
)

// gate times the cells before a visit's first target. The first cell cannot be
// told from a keep-alive, so it leaves at once and draws no padding. What follows
// it leaves a whole number of steps later, which hides the time between them.
type gate struct {
	step  time.Duration // 0 until a lone cell has passed
	since time.Duration
}

func (g *gate) passed(now, step time.Duration) { g.since, g.step = now, step }

// opens returns when a cell that is ready now may leave.
func (g *gate) opens(now time.Duration) time.Duration {
	if g.step == 0 || now-g.since > scheduler.RunGap {
		return now
	}
	return g.since + ((now-g.since)/g.step+1)*g.step
}
