package surakav

import (
	"encoding/binary"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
)

// client drives the rounds. It ends each of its bursts with a request, which is
// the size of the bridge's burst as an unsigned varint, and does not wait for
// the answer. It accepts no message.
type client struct {
	player
	next    time.Duration
	request int // 0 between rounds
}

func (c *client) Start(now time.Duration) { c.next, c.request = now, 0 }

func (c *client) Next() time.Duration {
	if !c.link.Busy() {
		return scheduler.Never
	}
	return c.next
}

func (c *client) Fire(now time.Duration) scheduler.Action {
	if c.request == 0 {
		round := c.nextRound()
		c.left = c.burst(c.size(round, scheduler.Client), c.link.Backlog())
		c.request = c.size(round, scheduler.Bridge)
	}
	if c.left > 0 {
		c.left--
		return scheduler.Fill
	}
	var message [binary.MaxVarintLen16]byte
	c.link.Post(binary.AppendUvarint(message[:0], uint64(c.request)))
	c.next, c.request = now+c.nextGap(), 0
	return scheduler.Carry
}
