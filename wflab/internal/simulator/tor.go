package simulator

import (
	"math/rand/v2"
	"slices"
	"sort"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
)

// tor is the traffic of circuits that share the link.
type tor struct {
	conn     *connection
	circuits []*circuit
	crossing [2]fifo[torCell] // by the role that sends them
	timers   []timer          // the latest first
	lastCell [2]time.Duration // that each end's tor sent or received
}

type timer struct {
	at time.Duration
	do func()
}

// after calls do later. Timers of one instant keep their order.
func (t *tor) after(wait time.Duration, do func()) {
	at := t.conn.now + wait
	place := sort.Search(len(t.timers), func(i int) bool { return t.timers[i].at <= at })
	t.timers = slices.Insert(t.timers, place, timer{at, do})
}

func (t *tor) queue(at scheduler.Role, cell torCell) {
	t.lastCell[at] = t.conn.now
	t.crossing[at].push(cell)
	t.conn.queue(at)
}

func (t *tor) next() time.Duration {
	next := scheduler.Never
	if n := len(t.timers); n > 0 {
		next = t.timers[n-1].at
	}
	for _, c := range t.circuits {
		next = min(next, c.next())
	}
	return next
}

func (t *tor) step() {
	for _, c := range t.circuits {
		if c.next() == t.conn.now {
			c.step()
			return
		}
	}
	last := len(t.timers) - 1
	due := t.timers[last]
	t.timers = t.timers[:last]
	due.do()
}

func (*tor) sent(scheduler.Role, time.Duration) {}

func (t *tor) arrived(from scheduler.Role) {
	t.lastCell[from.Peer()] = t.conn.now
	switch cell := t.crossing[from].pop(); {
	case cell.circuit == nil:
	case from == scheduler.Client:
		cell.circuit.toExit.put(t.conn.now, cell)
	default:
		cell.circuit.receive(scheduler.Client, cell)
	}
}

// keepAlive has an end send a cell whenever it has seen none for 1.5 to 9.5 s,
// as tor does, for as long as wanted holds.
func (t *tor) keepAlive(at scheduler.Role, random *rand.Rand, wanted func() bool) {
	const least, spread = 1500 * time.Millisecond, 8 * time.Second
	since := t.lastCell[at]
	due := since + least + time.Duration(max(random.Float64(), random.Float64())*float64(spread))
	// Any cell brings a new draw, which could fall due that soon after it.
	var look func()
	look = func() {
		switch {
		case !wanted():
		case t.lastCell[at] != since:
			t.keepAlive(at, random, wanted)
		case t.conn.now < due:
			t.after(min(least, due-t.conn.now), look)
		default:
			t.queue(at, torCell{})
			t.keepAlive(at, random, wanted)
		}
	}
	t.after(min(least, due-t.conn.now), look)
}
