package shaped

import (
	"net"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/transports/base"
)

// A defense may make hundreds of cells due at once, and they should not pause
// its schedule. So an outbox that is fresh holds up to burstFrames. One that has
// waited is behind a slow link, and holds batchFrames.
const (
	burstFrames = 512
	freshFor    = 20 * time.Millisecond
)

// Under a rate limit an outbox holds only what leaves in throttledWait, since
// real data cannot pass the dummies that are sealed.
const (
	throttledWait = 500 * time.Millisecond
	leastFrames   = 4
)

// roomOn returns the most frames that the next outbox may hold.
func roomOn(raw net.Conn) int {
	throttled, ok := raw.(base.Throttled)
	if !ok {
		return burstFrames
	}
	return int(max(leastFrames, min(throttled.Share()*throttledWait.Seconds()/frameSize, burstFrames)))
}

// outbox holds the sealed frames that leave in the next write.
type outbox struct {
	frames   []byte
	payloads []uint16                 // the stream's bytes in each
	due      time.Duration            // of the first
	room     int                      // in frames
	cell     [scheduler.CellSize]byte // the one being sealed
}

func (o *outbox) throttled() bool { return o.room < burstFrames }

func (o *outbox) full(now time.Duration) bool {
	count := len(o.frames) / frameSize
	return count >= o.room || count >= batchFrames && now-o.due > freshFor
}

func (p *bufferPool) getOutbox(due time.Duration, room int) *outbox {
	o, ok := p.outboxes.Get().(*outbox)
	if !ok {
		o = &outbox{frames: make([]byte, 0, batchFrames*frameSize), payloads: make([]uint16, 0, burstFrames)}
	}
	o.frames, o.payloads, o.due, o.room = o.frames[:0], o.payloads[:0], due, room
	return o
}

func (p *bufferPool) putOutbox(o *outbox) { p.outboxes.Put(o) }
