package regulator

import (
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
)

type client struct {
	link     *scheduler.Link
	ratio    float64
	patience time.Duration

	unanswered   float64 // cells received and not yet answered by a slot
	realReceived int
	openingSlot  time.Duration

	// queuedAt is a ring of the times at which the waiting cells came.
	queuedAt      [scheduler.MaxBacklog]time.Duration
	oldest, count int
}

func (c *client) Start(now time.Duration) { c.unanswered, c.realReceived, c.openingSlot = 0, 0, now }

func (*client) Stop(time.Duration) {}

func (c *client) Queued(now time.Duration) {
	for ; c.count < c.link.Backlog(); c.count++ {
		c.queuedAt[(c.oldest+c.count)%len(c.queuedAt)] = now
	}
}

func (c *client) Sent(now time.Duration, kind scheduler.Kind) {
	if kind != scheduler.Dummy {
		c.oldest, c.count = (c.oldest+1)%len(c.queuedAt), c.count-1
		c.Queued(now) // a cell beyond the ring's reach may have moved up
	}
}

func (c *client) Received(_ time.Duration, cell scheduler.Cell) error {
	if cell.Kind == scheduler.Control {
		return scheduler.ErrBadMessage
	}
	// Slots that a blocked link could not take are not saved up for a burst.
	c.unanswered = min(c.unanswered+1, 2*c.ratio)
	if cell.Kind.Real() && c.realReceived <= openingCells {
		if c.realReceived++; c.realReceived > openingCells {
			c.openingSlot = scheduler.Never
		}
	}
	return nil
}

func (c *client) Next() time.Duration {
	switch {
	case !c.link.Busy():
		return scheduler.Never
	case c.unanswered >= c.ratio:
		return 0
	case c.count > 0:
		return min(c.openingSlot, c.queuedAt[c.oldest]+c.patience)
	}
	return c.openingSlot
}

func (c *client) Fire(now time.Duration) scheduler.Action {
	switch {
	case c.unanswered >= c.ratio:
		c.unanswered -= c.ratio
	case c.openingSlot <= now:
		c.openingSlot = now + openingUpPeriod
	}
	return scheduler.Fill
}
