package surakav

import (
	"encoding/binary"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
)

const (
	// patience is how long past the longest gap the bridge waits for a request.
	patience = 500 * time.Millisecond

	// Requests are met up to paceMargin times the rate of the fastest reference,
	// and may run ahead of that by paceLead, since the network bunches them.
	paceMargin = 2
	paceLead   = 2 * time.Second
)

// bridge answers requests. While it has data and none come, because the client
// is idle or its cells are held up, it follows a reference by itself. Its first
// cell starts an idle client's rounds.
type bridge struct {
	player
	honest              demand
	leastSkip, mostSkip float64

	skip      float64       // q
	unaskedAt time.Duration // no burst leaves without a request before this
	paidUntil time.Duration // when the requests met so far are within the pace
}

func (b *bridge) Start(time.Duration) {
	b.skip = b.leastSkip + b.link.Rand.Float64()*(b.mostSkip-b.leastSkip)
}

func (b *bridge) Received(now time.Duration, cell scheduler.Cell) error {
	if cell.Kind != scheduler.Control {
		return nil
	}
	size, n := binary.Uvarint(cell.Message)
	if n != len(cell.Message) || size < 1 || size > uint64(b.honest.size) {
		return scheduler.ErrBadMessage
	}
	b.unaskedAt = now + b.longestGap + patience
	// A request is dropped whole, so a drop says nothing of what waits. Cells are
	// left from the last burst only if the link is blocked.
	if !b.link.Busy() || b.left > 0 || b.paidUntil > now+paceLead {
		return nil
	}
	b.paidUntil = max(b.paidUntil, now) + time.Duration(float64(size)/(paceMargin*b.honest.rate)*float64(time.Second))
	if b.link.Backlog() > 0 || b.link.Rand.Float64() >= b.skip {
		b.left = b.burst(int(size), b.link.Backlog())
	}
	return nil
}

func (b *bridge) Next() time.Duration {
	switch {
	case b.left > 0:
		return 0
	case b.link.Busy() && b.link.Backlog() > 0:
		return b.unaskedAt
	}
	return scheduler.Never
}

func (b *bridge) Fire(now time.Duration) scheduler.Action {
	if b.left == 0 {
		b.left = b.burst(b.size(b.nextRound(), scheduler.Bridge), b.link.Backlog())
		b.unaskedAt = now + b.nextGap()
	}
	b.left--
	return scheduler.Fill
}
