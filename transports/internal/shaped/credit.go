package shaped

import (
	"math"

	"github.com/chameleon-pt/chameleon/common/scheduler"
)

// Credit lets an end always read its socket, however slow its own reader is. A
// sender may be one window ahead of that reader. Beyond it Write waits, and the
// defense sees a pause in the traffic. Grants ride on the frames that leave anyway.
const (
	// A window is no smaller than a sender's queue, so a defense sees the backlog
	// that it does in the simulator. A client has few links, and can hold more.
	bridgeWindow, clientWindow = maxOutgoing, 4 * maxOutgoing
	grantsAWindow              = 8
)

func windowOf(receiver scheduler.Role) int64 {
	if receiver == scheduler.Client {
		return clientWindow
	}
	return bridgeWindow
}

// credit is one end's account of both directions, in bytes of the stream.
type credit struct {
	role scheduler.Role
	left int64 // that this end may queue
	owed int64 // that it has read, and not granted again
	// Both are false with an earlier peer. Its end cell, too, lifts the limit.
	granting, limited bool
	filler            bool // a byte that only draws a cell waits ahead of the stream
}

func newCredit(role scheduler.Role, version int) credit {
	agreed := version >= creditVersion
	return credit{role: role, left: windowOf(role.Peer()), granting: agreed, limited: agreed}
}

// room is how many bytes may be queued now.
func (c *credit) room() int {
	if !c.limited {
		return math.MaxInt
	}
	return int(min(c.left, math.MaxInt32))
}

// grant returns the flag for a frame that is about to leave.
func (c *credit) grant() byte {
	unit := windowOf(c.role) / grantsAWindow
	if !c.granting || c.owed < unit {
		return 0
	}
	c.owed -= unit
	return flagGrant
}

func (c *credit) granted() { c.left += windowOf(c.role.Peer()) / grantsAWindow }

// overdue says that no frames have left to carry the grants, as when a stream
// flows one way without padding. Under tor, acknowledgements see to that.
func (c *credit) overdue() bool { return c.granting && !c.filler && c.owed >= windowOf(c.role)/2 }
