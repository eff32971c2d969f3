// Package scheduler decides when each cell of a shaped link leaves.
//
// An [Endpoint] is one end of the link. It counts queued bytes, detects
// activity, enforces limits, and asks a defense's [Machine] for slots. It owns
// no socket, clock or goroutine: the proxy drives it in real time and the
// simulator in virtual time, so both run the same code.
package scheduler

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
)

// Sizes that both ends rely on.
const (
	// CellSize is the bytes of stream in a full cell: one Tor cell inside TLS.
	CellSize = 536
	// MaxBacklog is the most cells that an end queues before it blocks its writer.
	MaxBacklog = 4096
	// MaxMessage is the longest message that a machine may post.
	MaxMessage = 128
)

// Never is the time of a slot that is not coming.
const Never = time.Duration(math.MaxInt64)

// Role says which end of the link a machine runs on.
type Role uint8

// The two ends.
const (
	Client Role = iota
	Bridge
)

// Direction is the way this end's cells travel.
func (r Role) Direction() trace.Direction {
	if r == Client {
		return trace.Up
	}
	return trace.Down
}

// Peer is the other end.
func (r Role) Peer() Role { return Bridge - r }

// Kind says what a cell holds. All kinds look alike on the wire.
type Kind uint8

// The values are part of the wire protocol.
const (
	Dummy   Kind = iota
	Data         // stream bytes that count as activity
	Lone         // stream bytes that do not, such as a keep-alive
	Control      // a message from one machine to the other
	End          // the end of the stream in this direction
)

// Real reports whether the cell carries stream bytes.
func (k Kind) Real() bool { return k == Data || k == Lone }

// Cell is one cell, without its stream bytes: the driver keeps those.
type Cell struct {
	Kind    Kind
	Size    int    // stream bytes, in Data and Lone cells
	Message []byte // in Control cells; valid only during the call it came from
}

// Action is what a machine does with a slot.
type Action uint8

// A posted message takes the slot ahead of queued data.
const (
	Skip  Action = iota // send nothing
	Carry               // send what waits, if anything
	Fill                // send what waits, or else a dummy
	Pad                 // send a dummy, even if data waits
)

// Machine is one end of a defense: a pure state machine. Times count from the
// start of the connection and never go back. The two ends share no clock.
type Machine interface {
	// Start says that traffic has begun, and Stop that the link has been quiet
	// for its window and nothing is queued. They alternate. A machine may pad
	// on after Stop, so Start can find it still running.
	Start(now time.Duration)
	Stop(now time.Duration)

	// Next returns the time of the next slot, or Never. A time already past
	// means at once. It is asked again after every other call, and must not
	// change anything. If it is Never while the link is not busy, a lone cell
	// leaves without a slot.
	Next() time.Duration
	// Fire says that the slot has come.
	Fire(now time.Duration) Action

	// Queued says that the backlog grew, and Sent that a cell left.
	Queued(now time.Duration)
	Sent(now time.Duration, kind Kind)
	// Received says that a cell came. The peer is not trusted: an error ends
	// the connection.
	Received(now time.Duration, cell Cell) error
}

// Passive gives a machine that embeds it empty answers to events.
type Passive struct{}

// Start does nothing.
func (Passive) Start(time.Duration) {}

// Stop does nothing.
func (Passive) Stop(time.Duration) {}

// Queued does nothing.
func (Passive) Queued(time.Duration) {}

// Sent does nothing.
func (Passive) Sent(time.Duration, Kind) {}

// Received refuses messages and ignores all else.
func (Passive) Received(_ time.Duration, cell Cell) error {
	if cell.Kind == Control {
		return ErrBadMessage
	}
	return nil
}

// Link is all that a machine can see of its end: the present, and no more.
type Link struct {
	Role Role
	Rand *rand.Rand
	// OldPeer says that the peer knows only the messages of protocol version 1.
	OldPeer bool

	version   int
	vouched   bool
	explained func(any)

	stalled time.Duration
	debt    debt
	watcher func(Decision)
	queued  int  // bytes
	ending  bool // an End cell waits behind them
	busy    bool
	posted  int // length of the message that waits
	message [MaxMessage]byte
}

// Backlog returns how many cells wait, up to MaxBacklog.
func (l *Link) Backlog() int {
	cells := (l.queued + CellSize - 1) / CellSize
	if l.ending {
		cells++
	}
	return min(cells, MaxBacklog)
}

// Busy is true from Start until Stop.
func (l *Link) Busy() bool { return l.busy }

// MostRate returns the cells a second to which the endpoint holds this end, while
// its padding is far ahead of the traffic; otherwise infinity. Faster slots pause
// the schedule.
func (l *Link) MostRate() float64 { return 1 / l.debt.spacing().Seconds() }

// Clock turns the machine's time, which stands still while the link is blocked,
// into the time that has really passed.
func (l *Link) Clock(now time.Duration) time.Duration { return now + l.stalled }

// Decision is a change in what the link shows: the slots a second in each
// direction from then on. Both are 0 for a stop, and for a cell outside a visit.
type Decision struct {
	At       time.Duration
	Down, Up float32
}

// Decide puts a decision on record. A machine that does so promises that its
// slots depend on the traffic through nothing else.
func (l *Link) Decide(now time.Duration, down, up float64) {
	if l.watcher != nil {
		l.watcher(Decision{l.Clock(now), float32(down), float32(up)})
	}
}

// Explain tells a lab that is listening how a decision was drawn. The value is
// the machine's, and valid only during the call.
func (l *Link) Explain(draw any) {
	if l.explained != nil {
		l.explained(draw)
	}
}

// Before reports whether the peer speaks only protocol versions before this one.
func (l *Link) Before(version int) bool {
	return l.OldPeer && version > 1 || l.version != 0 && l.version < version
}

// Vouch has what waits count as traffic, even if it is one cell. Call it during Queued.
func (l *Link) Vouch() { l.vouched = true }

// Post has the next slot carry a message of 1 to MaxMessage bytes to the peer's
// machine. It replaces a message that still waits.
func (l *Link) Post(message []byte) {
	l.posted = copy(l.message[:len(message)], message)
}
