package chameleon

import (
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/internal/steps"
)

// How much of a sign outlasts a period.
const (
	flowMemory     = 0.75
	askingMemory   = 0.65
	recentlyMemory = 0.975
)

// fullShare of its slots makes a direction full.
const fullShare = 0.85

// usage is one direction's cells. Keep-alives count as dummies.
type usage struct {
	slots, used float32 // in this period
	share       float32 // of the slots that were used, lately
	latest      float32 // and in the last period
	fullFor     time.Duration
	lastUsed    time.Duration
	total       float32 // since the last pause
}

// count weighs a cell by its bytes, so that a peer cannot fill slots for nothing.
func (u *usage) count(now time.Duration, cell scheduler.Cell) {
	if cell.Kind != scheduler.Control {
		u.slots++
	}
	if cell.Kind == scheduler.Data {
		u.used += float32(cell.Size) / scheduler.CellSize
		u.lastUsed = now
	}
}

func (u *usage) endPeriod() {
	if u.slots > 0 {
		u.latest = u.used / u.slots
		u.share = askingMemory*u.share + (1-askingMemory)*u.latest
	}
	if u.fullFor += steps.Period; u.share < fullShare {
		u.fullFor = 0
	}
	u.total, u.slots, u.used = u.total+u.used, 0, 0
}

// demand is all that the steps know of the traffic. Its times are the clock's.
type demand struct {
	down, up       usage
	flow, recently float32
	// An exchange is traffic both ways, within two runs. A close is none.
	lastExchange time.Duration
}

func (d *demand) lastTraffic() time.Duration { return max(d.down.lastUsed, d.up.lastUsed) }

// sole reports that a direction is full and has carried so many cells, and the other
// little but a handshake and SENDMEs. That is one transfer, and not a page.
func (u *usage) sole(other *usage, cells float32) bool {
	const handshake = 18
	return u.latest > fullShare && u.total >= cells && other.total <= handshake+u.total/sendmeEvery
}

func (d *demand) endPeriod(clock time.Duration, backlog int) steps.Demand {
	if (d.down.lastUsed - d.up.lastUsed).Abs() < 2*scheduler.RunGap {
		d.lastExchange = d.lastTraffic()
	}
	d.flow = flowMemory*d.flow + (1-flowMemory)*d.down.used/float32(steps.Period.Seconds())
	d.recently = recentlyMemory*d.recently + d.down.used
	d.down.endPeriod()
	d.up.endPeriod()
	return steps.Demand{
		steps.Queue: float32(backlog), steps.Flow: d.flow, steps.Asking: 100 * d.up.share,
		steps.Silence: float32((clock - d.lastExchange).Seconds()), steps.Recently: d.recently,
	}
}
