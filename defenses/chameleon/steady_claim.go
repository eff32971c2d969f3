package chameleon

import (
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
)

// An honest client asks for far more than it has sent so far, so it is believed
// for trustedSlots. Each real cell then makes up for slotsPerCell. The most that
// is granted halves for each doubtStep slots that are not made up for.
const (
	trustedSlots = 1 << 16
	slotsPerCell = 8
	doubtStep    = 1 << 13
	mostHalvings = 6
)

// claim holds the rate that a client asks for to what it really uploads.
type claim struct {
	rate  float64 // that it last asked for, in cells a second
	doubt float64 // slots

	granted   float64
	grantedAt time.Duration
}

func (c *claim) received(bytes int) {
	c.doubt = max(0, c.doubt-slotsPerCell*float64(bytes)/scheduler.CellSize)
}

// grant returns the rate to play from now on. played says whether the last one
// was in use until now.
func (c *claim) grant(now time.Duration, played bool) float64 {
	if played {
		c.doubt = min(c.doubt+c.granted*(now-c.grantedAt).Seconds(), trustedSlots+mostHalvings*doubtStep)
	}
	halvings := int(max(0, c.doubt-trustedSlots) / doubtStep)
	c.granted, c.grantedAt = min(c.rate, float64(int(mostStreamRate)>>halvings)), now
	return c.granted
}
