package regulator

import (
	"math"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
)

type surges struct {
	peak       float64 // cells a second
	logDecay   float64 // for each second
	threshold  float64 // seconds of backlog
	maxDummies int
}

// rate never falls below one cell a second, so waiting data always leaves.
func (s surges) rate(age time.Duration) float64 {
	return max(1, s.peak*math.Exp(s.logDecay*float64(age)/float64(time.Second)))
}

type bridge struct {
	scheduler.Passive
	surges
	link *scheduler.Link

	opening    bool
	realSent   int // in the opening
	dummies    int // left for the visit's surges
	surgeStart time.Duration
	next       time.Duration
}

func (b *bridge) Start(now time.Duration) {
	b.opening, b.realSent, b.next = true, 0, now
	b.dummies = b.link.Rand.IntN(b.maxDummies + 1)
}

func (b *bridge) Stop(time.Duration) { b.opening, b.next = false, scheduler.Never }

func (b *bridge) Queued(now time.Duration) {
	if b.opening && b.realSent+b.link.Backlog() > openingCells {
		b.opening, b.surgeStart, b.next = false, now, now
	}
}

func (b *bridge) Next() time.Duration { return b.next }

func (b *bridge) Fire(now time.Duration) scheduler.Action {
	waiting := b.link.Backlog()
	if b.opening {
		b.realSent += min(waiting, 1)
		b.next = now + openingDownPeriod
		return scheduler.Fill
	}
	rate := b.rate(now - b.surgeStart)
	// A full queue hides how much more waits behind it.
	if float64(waiting) > b.threshold*rate || waiting == scheduler.MaxBacklog {
		b.surgeStart = now
	}
	b.next = now + time.Duration(float64(time.Second)/rate)
	if waiting == 0 && b.dummies > 0 {
		b.dummies--
		return scheduler.Fill
	}
	return scheduler.Carry
}
