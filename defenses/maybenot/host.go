package maybenot

import (
	"time"

	"github.com/chameleon-pt/chameleon/common/maybenot"
	"github.com/chameleon-pt/chameleon/common/scheduler"
)

// Our own limits, which the framework lacks.
const (
	// Timers fire one in timerSpacing at most, after a burst of timerBurst. The rest
	// wait, so timers of no length can neither stop the clock nor spin.
	timerSpacing = 100 * time.Microsecond
	timerBurst   = 1024

	// Data may wait for maxHold, and each cell of it that leaves earns leastSpacing
	// more. Then cells pass at that spacing, and the block stays.
	maxHold      = 5 * time.Second
	leastSpacing = 100 * time.Millisecond
)

// A machine's timers, in the order in which they fire at one instant.
const (
	beginTimer = iota // a TimerBegin that is yet to be reported
	internalTimer
	actionTimer
)

// host keeps the timers, the block and the queue of one visit's framework.
type host struct {
	link      *scheduler.Link
	framework *maybenot.Framework

	timers  [actionTimer + 1][]time.Duration // for each machine
	armed   []maybenot.Order                 // what each action timer holds
	rested  time.Duration                    // no timer fires sooner
	queue   queue
	overdue time.Duration // by link.Clock: when data leaves, whatever the machines say

	blockEnd   time.Duration // Never if there is no block
	bypassable bool
}

func newHost(link *scheduler.Link, framework *maybenot.Framework, machines int, now time.Duration) *host {
	h := &host{
		link: link, framework: framework, armed: make([]maybenot.Order, machines),
		rested: now - timerBurst*timerSpacing, overdue: scheduler.Never, blockEnd: scheduler.Never,
	}
	for kind := range h.timers {
		for range machines {
			h.timers[kind] = append(h.timers[kind], scheduler.Never)
		}
	}
	return h
}

func (h *host) blocked() bool { return h.blockEnd != scheduler.Never }

// unreported is true while a cell waits that the machines have not heard of.
func (h *host) unreported() bool { return h.link.Backlog() > h.queue.data }

func (h *host) next() time.Duration {
	if h.unreported() || !h.blocked() && !h.queue.empty() {
		return 0
	}
	_, _, timer := h.firstTimer()
	if h.overdue == scheduler.Never {
		return min(h.blockEnd, timer)
	}
	return min(h.blockEnd, timer, h.overdue-h.link.Clock(0))
}

func (h *host) firstTimer() (kind, machine int, at time.Duration) {
	at = scheduler.Never
	for k := range h.timers {
		for m, due := range h.timers[k] {
			if due < at {
				kind, machine, at = k, m, due
			}
		}
	}
	return kind, machine, max(at, h.rested)
}

// fire does the first thing that is due. New cells come last, and one at a time,
// so that what leaves does not depend on how the stream was cut into writes.
func (h *host) fire(now time.Duration) scheduler.Action {
	if h.overdue == scheduler.Never && h.link.Backlog() > 0 {
		h.overdue = h.link.Clock(now) + maxHold
	}
	kind, machine, timer := h.firstTimer()
	switch overdue := h.overdue <= h.link.Clock(now); {
	case h.blockEnd <= now:
		h.blockEnd = scheduler.Never
		h.report(now, maybenot.BlockingEnd, 0)
	case overdue && h.queue.data > 0:
		return h.carry(now)
	case !overdue && !h.blocked() && !h.queue.empty():
		return h.sendFirst(now)
	case !overdue && timer <= now:
		return h.fireTimer(now, kind, machine)
	case h.unreported():
		h.queue.data++
		h.report(now, maybenot.NormalSent, 0)
	}
	return scheduler.Skip
}

func (h *host) fireTimer(now time.Duration, kind, machine int) scheduler.Action {
	h.timers[kind][machine] = scheduler.Never
	h.rested = max(h.rested, now-(timerBurst-1)*timerSpacing) + timerSpacing
	switch order := h.armed[machine]; {
	case kind == beginTimer:
		h.trigger(now, maybenot.TimerBegin, machine)
	case kind == internalTimer:
		h.report(now, maybenot.TimerEnd, machine)
	case order.Kind == maybenot.BlockOutgoing:
		if end := now + order.Duration; !h.blocked() || order.Replace || end > h.blockEnd {
			h.blockEnd, h.bypassable = end, order.Bypass
		}
		h.report(now, maybenot.BlockingBegin, machine)
	default:
		h.report(now, maybenot.PaddingSent, machine)
		return h.pad(now, order)
	}
	return scheduler.Skip
}

func (h *host) pad(now time.Duration, order maybenot.Order) scheduler.Action {
	passes := !h.blocked() || h.bypassable && order.Bypass
	replaced := order.Replace && !h.queue.empty()
	switch {
	case passes && replaced:
		return h.sendFirst(now)
	case passes:
		return scheduler.Pad
	case !replaced:
		h.queue.addDummy()
	}
	return scheduler.Skip
}

func (h *host) sendFirst(now time.Duration) scheduler.Action {
	if h.queue.takeDummy() {
		return scheduler.Pad
	}
	return h.carry(now)
}

func (h *host) carry(now time.Duration) scheduler.Action {
	h.queue.takeData()
	clock := h.link.Clock(now)
	h.overdue = min(max(h.overdue, clock)+leastSpacing, clock+maxHold)
	return scheduler.Carry
}

func (h *host) sent(now time.Duration) {
	if h.link.Backlog() == 0 {
		h.overdue = scheduler.Never
	}
	h.report(now, maybenot.TunnelSent, 0)
}

func (h *host) received(now time.Duration, kind scheduler.Kind) {
	h.report(now, maybenot.TunnelRecv, 0)
	if kind == scheduler.Dummy {
		h.report(now, maybenot.PaddingRecv, 0)
	} else {
		h.report(now, maybenot.NormalRecv, 0)
	}
}

// report passes on an event, and then the start of each internal timer that it
// set. A timer that those set in turn is reported as a timer would be.
func (h *host) report(now time.Duration, event maybenot.Event, machine int) {
	for begun, m := h.trigger(now, event, machine), 0; begun != 0; begun, m = begun>>1, m+1 {
		if begun&1 != 0 {
			h.timers[beginTimer][m] = scheduler.Never
			h.trigger(now, maybenot.TimerBegin, m)
		}
	}
}

// trigger carries out the orders for one event. It returns a bit for each machine
// whose internal timer was set.
func (h *host) trigger(now time.Duration, event maybenot.Event, machine int) (begun uint64) {
	for _, order := range h.framework.Trigger(now, maybenot.Report{Event: event, Machine: machine}) {
		m := order.Machine
		internal, action := &h.timers[internalTimer][m], &h.timers[actionTimer][m]
		switch order.Kind {
		case maybenot.Cancel:
			if order.Timers != maybenot.InternalTimer {
				*action = scheduler.Never
			}
			if order.Timers != maybenot.ActionTimer {
				*internal = scheduler.Never
			}
		case maybenot.UpdateTimer:
			if end := now + order.Duration; order.Replace || *internal == scheduler.Never || end > *internal {
				*internal, h.timers[beginTimer][m], begun = end, now, begun|1<<m
			}
		default:
			*action, h.armed[m] = now+order.Timeout, order
		}
	}
	return begun
}
