package chameleon

import (
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
)

// openingGap spaces the cells that a client sends with no target to play. One
// of them is enough to wake the bridge; more would show the traffic.
const openingGap = time.Second

// uploadProof is how long the client's backlog must stay level to be an upload.
const uploadProof = 5 * time.Second

// client plays the targets that the bridge names.
type client struct {
	scheduler.Passive
	*settings
	player
	nextOpening time.Duration
	upload      stream
}

func (c *client) Next() time.Duration {
	switch {
	case c.playing() && !c.finished():
		return c.due()
	case c.link.Backlog() == 0:
		return scheduler.Never
	case c.playing(): // the next target is late
		return max(c.due()+openingGap, c.nextOpening)
	case c.clearPrefix || !c.link.Busy():
		return 0
	}
	return c.nextOpening
}

func (c *client) Fire(now time.Duration) scheduler.Action {
	if c.playing() && !c.finished() {
		return c.fire()
	}
	if c.playing() || c.link.Busy() {
		c.nextOpening = now + openingGap
	}
	return scheduler.Carry
}

func (c *client) Received(now time.Duration, cell scheduler.Cell) error {
	if cell.Kind != scheduler.Control {
		return nil
	}
	if len(cell.Message) == 1 && cell.Message[0] == messageStop {
		c.target, c.nextOpening = nil, now
		return nil
	}
	next, err := c.all.parsePlay(cell.Message)
	if err != nil {
		return err
	}
	if !c.playing() {
		c.upload = stream{patience: c.rungs.streamAfter, since: now}
	}
	c.begin(now, next)
	c.reportUpload(now)
	return nil
}

func (c *client) Sent(_ time.Duration, kind scheduler.Kind) { c.upload.count(kind) }

// reportUpload asks for mirrored targets, or for no more of them.
func (c *client) reportUpload(now time.Duration) {
	before := c.upload.rate
	c.upload.update(now, c.link.Backlog(), uploadProof, c.rungs.base/mostSlotsPerUp)
	if c.rungs.tiers > 0 && c.upload.rate != before {
		var message [3]byte
		c.link.Post(appendUpload(message[:0], c.upload.rate))
	}
}
