package simulator

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
)

// maxOutput bounds one defended trace, and so the memory that a run takes.
const maxOutput = 20_000_000

// traffic is what lies behind the two ends, and queues cells at them.
type traffic interface {
	// next returns when step has something to do, or Never.
	next() time.Duration
	step()
	// sent says that an end's oldest real cell passed the bottleneck at left,
	// and arrived that it has reached the other end.
	sent(from scheduler.Role, left time.Duration)
	arrived(from scheduler.Role)
}

// link is both ends of a defense and the wires between them, in virtual time.
type link struct {
	network Network
	ends    [2]end
	now     time.Duration
	origin  time.Duration // the output's time 0

	output trace.Trace
	stats  Stats
}

type end struct {
	*scheduler.Endpoint
	wire   wire                // towards the other end
	queued fifo[time.Duration] // when each waiting cell came
}

func (s *Simulator) newLink(name, site string, expectedCells int) *link {
	l, plan := &link{network: s.network, output: make(trace.Trace, 0, expectedCells)}, s.plans(site)
	for _, role := range []scheduler.Role{scheduler.Client, scheduler.Bridge} {
		l.ends[role] = end{Endpoint: scheduler.NewEndpoint(plan, role, Rand(s.seed, name, role)), wire: newWire(s.network)}
		l.ends[role].Watch(func(d scheduler.Decision) { l.stats.Transcript = append(l.stats.Transcript, d) })
	}
	return l
}

// carry runs until nothing is left to happen. At one instant, slots come first,
// then arrivals, then new input; the live connection does the same.
func (l *link) carry(t traffic) error {
	client, bridge := &l.ends[scheduler.Client], &l.ends[scheduler.Bridge]
	// Most cells are dummies, which leave the traffic's next time as it was.
	input := t.next()
	for len(l.output) < maxOutput {
		touched := true
		clientSlot, bridgeSlot := max(client.Next(), client.wire.blockedUntil()), max(bridge.Next(), bridge.wire.blockedUntil())
		atBridge, atClient := client.wire.nextArrival(), bridge.wire.nextArrival()
		l.now = min(clientSlot, bridgeSlot, atBridge, atClient, input)
		switch l.now {
		case scheduler.Never:
			return l.conclude()
		case clientSlot:
			touched = l.send(scheduler.Client, t)
		case bridgeSlot:
			touched = l.send(scheduler.Bridge, t)
		case atBridge:
			touched = l.deliver(scheduler.Client, t)
		case atClient:
			touched = l.deliver(scheduler.Bridge, t)
		default:
			t.step()
		}
		if touched {
			input = t.next()
		}
	}
	return fmt.Errorf("the defended trace passes the limit of %d cells", maxOutput)
}

// queue gives an end one cell of stream.
func (l *link) queue(role scheduler.Role) {
	l.ends[role].queued.push(l.now)
	l.ends[role].Queue(l.now, scheduler.CellSize)
}

// send and deliver report whether the cell was real.
func (l *link) send(from scheduler.Role, t traffic) bool {
	e := &l.ends[from]
	e.Stall(l.now)
	cell, ok := e.Step(l.now)
	if !ok {
		return false
	}
	left := e.wire.send(l.now, cell)
	if from == scheduler.Client {
		l.observe(left, trace.Up, cell.Kind)
	}
	if cell.Kind.Real() {
		l.stats.Delay.add(left - e.queued.pop())
		t.sent(from, left)
	}
	return cell.Kind.Real()
}

func (l *link) deliver(from scheduler.Role, t traffic) bool {
	cell := l.ends[from].wire.receive()
	if from == scheduler.Bridge {
		l.observe(l.now, trace.Down, cell.Kind)
	}
	_ = l.ends[from.Peer()].Receive(l.now, cell) // conclude reports faults
	if cell.Kind.Real() {
		t.arrived(from)
	}
	return cell.Kind.Real()
}

func (l *link) observe(at time.Duration, dir trace.Direction, kind scheduler.Kind) {
	l.output = append(l.output, trace.Cell{Time: at - l.origin, Dir: dir, Dummy: !kind.Real()})
}

func (l *link) conclude() error {
	client, bridge := &l.ends[scheduler.Client], &l.ends[scheduler.Bridge]
	if err := cmp.Or(client.Err(), bridge.Err()); err != nil {
		return err
	}
	if client.queued.count+bridge.queued.count > 0 {
		return errors.New("the defense stopped with cells still waiting")
	}
	if l.network.Rate > 0 { // up cells were noted before they passed the bottleneck
		slices.SortStableFunc(l.output, func(a, b trace.Cell) int { return cmp.Compare(a.Time, b.Time) })
	}
	return nil
}
