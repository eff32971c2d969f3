package scheduler

import (
	"errors"
	"math/rand/v2"
	"time"
)

var (
	// ErrBadMessage is a control message that the machine cannot act on.
	ErrBadMessage = errors.New("scheduler: the peer sent a control message that this defense does not allow")
	// ErrEndlessPadding is padding that went on past the defense's own bound.
	ErrEndlessPadding = errors.New("scheduler: padding went on long after the traffic ended")
	// ErrPaddingRatio is padding that a trickle of traffic kept going.
	ErrPaddingRatio = errors.New("scheduler: padding went on out of all proportion to the traffic")
	// ErrStuck is a machine that asks for slot after slot, and uses none.
	ErrStuck = errors.New("scheduler: the defense makes no progress")
)

const (
	// tailSlack allows for the ends noticing quiet at different times.
	tailSlack = 30 * time.Second

	// throttleGrace covers the cells that wait for their turn, and the peer's answer.
	throttleGrace = 3 * time.Second

	maxSkips = 1 << 20 // in one Step
)

// Plan is a defense with its options applied. It is read-only, and shared by
// every connection that uses it.
type Plan struct {
	// Quiet is how long after the last traffic the machine is stopped.
	Quiet time.Duration
	// Tail is the longest that the machine pads after that. The endpoint holds
	// it to this, whatever the peer says.
	Tail       time.Duration
	NewMachine func(*Link) Machine

	// LoneEachWay takes one cell in each direction for keep-alives that cross,
	// and not yet for traffic.
	LoneEachWay bool
	// Linger has a connection that is closed play its padding to the end.
	Linger bool
	// Tick, unless it is 0, has the driver hold each cell until [AtTick], so that
	// the cells of a tick leave in one write. The machine knows nothing of it.
	Tick time.Duration
	// OldPeer says that the peer speaks only version 1 of the protocol. The
	// driver sets it, on its own copy.
	OldPeer bool
	// PeerVersion is the newest version that the peer speaks, or 0 for our own.
	// The driver sets it too.
	PeerVersion int
}

// AtTick returns when a cell leaves whose slot is at a time.
func AtTick(at, tick time.Duration) time.Duration {
	if tick == 0 || at == Never {
		return at
	}
	return (at + tick - 1) / tick * tick
}

// Endpoint is one end of a shaped link. It is not safe for concurrent use.
//
// Before it reports an event, a driver takes every cell that is due with Step.
// If it cannot, because the link is blocked, the schedule pauses: see Stall.
type Endpoint struct {
	link    Link
	machine Machine
	plan    Plan
	err     error

	// The machine's clock is the driver's less the time spent stalled.
	now       time.Duration
	slot, due time.Duration // the machine's next slot; that or our own next step

	activity
	traffic     bool // the backlog is traffic, not a lone cell
	lastTraffic time.Duration
	throttled   time.Duration // since then

	tail, lastPadding time.Duration // padding since Stop, in time spent
	heldUntil         time.Duration // by the driver's clock: no cell leaves sooner
}

// NewEndpoint returns an idle endpoint at time 0.
func NewEndpoint(plan Plan, role Role, random *rand.Rand) *Endpoint {
	e := &Endpoint{plan: plan, link: Link{Role: role, Rand: random, OldPeer: plan.OldPeer, version: plan.PeerVersion}, activity: activity{eachWay: plan.LoneEachWay}}
	e.machine = plan.NewMachine(&e.link)
	e.reschedule()
	return e
}

// Next returns when Step has something to do, or Never while the end is idle.
func (e *Endpoint) Next() time.Duration {
	if e.due == Never {
		return Never
	}
	return max(e.due+e.link.stalled, e.heldUntil)
}

// Watch has the machine's decisions reported. Their times are the driver's.
func (e *Endpoint) Watch(decided func(Decision)) { e.link.watcher = decided }

// WatchDraws has what the machine explains reported.
func (e *Endpoint) WatchDraws(explained func(draw any)) { e.link.explained = explained }

// Err returns the fault that halted the endpoint, if any.
func (e *Endpoint) Err() error { return e.err }

// Queue reports that bytes joined the end of the stream.
func (e *Endpoint) Queue(now time.Duration, bytes int) {
	e.catchUp(now)
	e.link.queued += bytes
	e.link.debt.pay(bytes)
	if e.observe(e.now, e.link.Role, bytes) || e.link.queued > loneBytes {
		e.traffic = true
		e.noteTraffic()
	}
	e.link.vouched = false
	if e.machine.Queued(e.now); e.link.vouched {
		e.traffic = true
		e.noteTraffic()
	}
	e.reschedule()
}

// Finish queues the End cell. Nothing may be queued after it.
func (e *Endpoint) Finish(now time.Duration) {
	e.catchUp(now)
	e.link.ending = true
	e.machine.Queued(e.now)
	e.reschedule()
}

// Receive reports a cell from the peer. An error halts the endpoint.
func (e *Endpoint) Receive(now time.Duration, cell Cell) error {
	e.catchUp(now)
	if cell.Kind.Real() {
		e.observe(e.now, e.link.Role.Peer(), cell.Size)
		e.link.debt.pay(cell.Size)
	}
	// The sender's word counts, since shaping has moved the cells apart.
	if cell.Kind == Data {
		e.noteTraffic()
	}
	if err := e.machine.Received(e.now, cell); err != nil {
		e.err = err
	}
	e.reschedule()
	return e.err
}

// Step returns the next cell that is due by now, if there is one. The machine
// is told the slot's own time, so a late driver does not make it drift.
func (e *Endpoint) Step(now time.Duration) (Cell, bool) {
	for skips := 0; e.due <= now-e.link.stalled && e.heldUntil <= now; skips++ {
		if skips == maxSkips {
			e.err, e.due = ErrStuck, Never
			break
		}
		e.Stall(e.heldUntil)
		e.now = e.due
		action := Carry // a lone cell on an idle link
		switch {
		case e.quietAt() <= e.now:
			e.link.busy = false
			e.machine.Stop(e.now)
			action = Skip
		case e.slot <= e.now:
			action = e.machine.Fire(e.now)
		}
		cell, ok := e.take(action)
		if ok {
			e.heldUntil = e.link.Clock(e.now) + e.link.debt.spacing()
			e.machine.Sent(e.now, cell.Kind)
		}
		e.reschedule()
		if ok {
			return cell, true
		}
	}
	return Cell{}, false
}

// Stall says that the link could take no cell until now. The schedule resumes
// where it was, so a slow link is not answered with a burst.
func (e *Endpoint) Stall(now time.Duration) {
	if e.due < now-e.link.stalled {
		// The quiet window runs on through a pause of our own making, or holding a
		// link down would only draw its padding out.
		e.lastTraffic -= max(0, min(now, e.heldUntil)-e.link.Clock(e.due))
		e.link.stalled = now - e.due
	}
}

// Throttle is Stall for a link that waits for its share of a rate limit. The quiet
// window waits with it only for throttleGrace, or a fast defense on a small share
// would pad for minutes after a visit.
func (e *Endpoint) Throttle(now time.Duration) {
	e.Stall(min(now, e.heldUntil))
	before := e.link.stalled
	e.Stall(now)
	pause := e.link.stalled - before
	e.throttled += pause
	e.lastTraffic -= max(0, min(pause, e.throttled-throttleGrace))
}

func (e *Endpoint) catchUp(now time.Duration) {
	e.Stall(now)
	e.now = max(e.now, now-e.link.stalled)
}

func (e *Endpoint) noteTraffic() {
	e.lastTraffic, e.throttled = e.now, 0
	if !e.link.busy {
		e.link.busy, e.tail = true, 0
		e.machine.Start(e.now)
	}
}

func (e *Endpoint) quietAt() time.Duration {
	if !e.link.busy || e.link.queued > 0 {
		return Never
	}
	return e.lastTraffic + e.plan.Quiet
}

func (e *Endpoint) reschedule() {
	e.slot = e.machine.Next()
	due := min(e.slot, e.quietAt())
	if due == Never && !e.link.busy && e.link.Backlog() > 0 {
		due = e.now
	}
	e.due = max(due, e.now)
	if e.err != nil {
		e.due = Never
	}
}

// take chooses what goes in a slot.
func (e *Endpoint) take(action Action) (Cell, bool) {
	link := &e.link
	switch {
	case action == Skip:
		return Cell{}, false
	case link.posted > 0:
		cell := Cell{Kind: Control, Message: link.message[:link.posted]}
		link.posted = 0
		return cell, e.mayPad()
	case action == Pad:
		return Cell{Kind: Dummy}, e.mayPad()
	case link.queued > 0:
		cell := Cell{Kind: Lone, Size: min(link.queued, CellSize)}
		link.queued -= cell.Size
		if e.traffic {
			cell.Kind, e.traffic = Data, link.queued > 0
			e.lastTraffic, e.throttled = e.now, 0
		}
		return cell, true
	case link.ending:
		link.ending = false
		return Cell{Kind: End}, true
	default:
		return Cell{Kind: Dummy}, action == Fill && e.mayPad()
	}
}

// mayPad charges a padding cell. In the tail, long pauses count as one second,
// since a visit that the peer begins can reach us before its traffic does.
func (e *Endpoint) mayPad() bool {
	if !e.link.debt.charge(e.link.Clock(e.now)) {
		e.err = ErrPaddingRatio
	}
	if !e.link.busy {
		const leastCharge = 10 * time.Microsecond
		e.tail += min(max(e.now-e.lastPadding, leastCharge), time.Second)
		if e.tail > e.plan.Tail+tailSlack {
			e.err = ErrEndlessPadding
		}
	}
	e.lastPadding = e.now
	return e.err == nil
}
