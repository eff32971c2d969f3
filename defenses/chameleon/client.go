package chameleon

import (
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
)

// openingGap spaces the cells that a client sends with no target to play. One
// of them is enough to wake the bridge; more would show the traffic.
const openingGap = time.Second

// A client's reply to a lone cell takes no round trip, so a finer step hides it.
const replySteps = 10

// client plays the targets that the bridge names.
type client struct {
	scheduler.Passive
	*settings
	player
	gate        gate
	opensAt     time.Duration // for what waits while no target plays
	nextOpening time.Duration
	overdue     bool // the next target
	resumeUntil time.Duration

	upload      stream
	uploadStale bool // the bridge has yet to hear its rate
	echo        echo // that is owed, if it has a number
}

func (c *client) Next() time.Duration {
	switch {
	case c.playing() && !c.finished():
		return c.due()
	case c.playing() && (!c.overdue || c.link.Backlog() > 0):
		return max(c.due()+openingGap, c.nextOpening)
	case c.link.Backlog() == 0:
		return scheduler.Never
	case c.clearPrefix || !c.link.Busy():
		return c.opensAt
	}
	return max(c.opensAt, c.nextOpening)
}

func (c *client) Queued(now time.Duration) {
	if !c.playing() && c.opensAt <= now {
		c.opensAt = c.gate.opens(now)
	}
}

func (c *client) Fire(now time.Duration) scheduler.Action {
	if c.playing() && !c.finished() {
		action := c.fire()
		if action == scheduler.Fill {
			c.report(now)
		}
		return action
	}
	if c.overdue = true; c.link.Backlog() == 0 {
		return scheduler.Skip
	}
	if c.playing() || c.link.Busy() {
		c.nextOpening = now + openingGap
	}
	c.decide(c.link, now, 0, 0)
	return scheduler.Carry
}

// report uses the slot for a message, if one is due.
func (c *client) report(now time.Duration) {
	if c.rungs.tiers > 0 && c.upload.look(now, c.link.Backlog()) {
		c.uploadStale = true
	}
	var message [scheduler.MaxMessage]byte
	if c.echo.number != 0 {
		c.echo.left = stampOf(c.link.Clock(now))
		c.link.Post(appendEcho(message[:0], c.echo))
		c.echo = echo{}
	} else if c.uploadStale {
		c.link.Post(appendUpload(message[:0], c.upload.rate))
		c.uploadStale = false
	}
}

func (c *client) Received(now time.Duration, cell scheduler.Cell) error {
	c.upload.received(cell.Kind)
	if cell.Kind == scheduler.Lone && !c.playing() {
		c.gate.passed(now, c.opening/replySteps)
	}
	if cell.Kind != scheduler.Control {
		return nil
	}
	if len(cell.Message) == 1 && cell.Message[0] == messageStop {
		c.target, c.nextOpening, c.echo, c.resumeUntil = nil, now, echo{}, now+c.resume
		return nil
	}
	next, err := c.all.parsePlay(cell.Message)
	if err != nil {
		return err
	}
	if !c.playing() {
		// The bridge may have forgotten the last visit's rate, or may still hold it.
		if c.uploadStale = c.uploadStale || c.upload.rate > 0; now >= c.resumeUntil {
			c.upload.reset(now)
		}
	}
	if next.probe != 0 {
		c.echo = echo{number: next.probe, came: stampOf(c.link.Clock(now))}
	}
	c.overdue = false
	c.begin(now, next)
	return nil
}

func (c *client) Sent(now time.Duration, kind scheduler.Kind) {
	c.upload.sent(kind)
	if kind == scheduler.Lone && !c.playing() {
		c.gate.passed(now, c.opening)
	}
}
