package simulator

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/internal/steps"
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

// connection is both ends of a defense and the wires between them, in virtual time.
type connection struct {
	network Network
	tick    time.Duration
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

func (s *Simulator) newConnection(name, site string, expectedCells int) *connection {
	conn, plan := &connection{network: s.network, output: make(trace.Trace, 0, expectedCells)}, s.plans(site)
	conn.tick = plan.Tick
	for _, role := range []scheduler.Role{scheduler.Client, scheduler.Bridge} {
		conn.ends[role] = end{Endpoint: scheduler.NewEndpoint(plan, role, Rand(s.seed, name, role)), wire: s.newWire(name, role)}
		conn.ends[role].Watch(func(d scheduler.Decision) { conn.stats.Transcript = append(conn.stats.Transcript, d) })
	}
	conn.ends[scheduler.Bridge].WatchDraws(func(draw any) {
		if d, ok := draw.(*steps.Draw); ok {
			conn.stats.Draws = append(conn.stats.Draws, *d)
		}
	})
	return conn
}

// carry runs until nothing is left to happen. At one instant, slots come first,
// then arrivals, then new input; the live connection does the same.
func (conn *connection) carry(t traffic) error {
	client, bridge := &conn.ends[scheduler.Client], &conn.ends[scheduler.Bridge]
	// Most cells are dummies, which leave the traffic's next time as it was.
	input := t.next()
	for len(conn.output) < maxOutput {
		touched := true
		clientSlot, bridgeSlot := max(client.Next(), client.wire.blockedUntil()), max(bridge.Next(), bridge.wire.blockedUntil())
		atBridge, atClient := client.wire.nextArrival(), bridge.wire.nextArrival()
		conn.now = min(clientSlot, bridgeSlot, atBridge, atClient, input)
		switch conn.now {
		case scheduler.Never:
			return conn.conclude()
		case clientSlot:
			touched = conn.send(scheduler.Client, t)
		case bridgeSlot:
			touched = conn.send(scheduler.Bridge, t)
		case atBridge:
			touched = conn.deliver(scheduler.Client, t)
		case atClient:
			touched = conn.deliver(scheduler.Bridge, t)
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
func (conn *connection) queue(role scheduler.Role) {
	conn.ends[role].queued.push(conn.now)
	conn.ends[role].Queue(conn.now, scheduler.CellSize)
}

// send and deliver report whether the cell was real.
func (conn *connection) send(from scheduler.Role, t traffic) bool {
	e := &conn.ends[from]
	e.Stall(conn.now)
	cell, ok := e.Step(conn.now)
	if !ok {
		return false
	}
	left := e.wire.send(scheduler.AtTick(conn.now, conn.tick), cell)
	if from == scheduler.Client {
		conn.observe(left, trace.Up, cell.Kind)
	}
	if cell.Kind.Real() {
		conn.stats.Delay.add(left - e.queued.pop())
		t.sent(from, left)
	}
	return cell.Kind.Real()
}

func (conn *connection) deliver(from scheduler.Role, t traffic) bool {
	cell := conn.ends[from].wire.receive()
	if from == scheduler.Bridge {
		conn.observe(conn.now, trace.Down, cell.Kind)
	}
	_ = conn.ends[from.Peer()].Receive(conn.now, cell) // conclude reports faults
	if cell.Kind.Real() {
		t.arrived(from)
	}
	return cell.Kind.Real()
}

func (conn *connection) observe(at time.Duration, dir trace.Direction, kind scheduler.Kind) {
	conn.output = append(conn.output, trace.Cell{Time: at - conn.origin, Dir: dir, Dummy: !kind.Real()})
}

func (conn *connection) conclude() error {
	client, bridge := &conn.ends[scheduler.Client], &conn.ends[scheduler.Bridge]
	if err := cmp.Or(client.Err(), bridge.Err()); err != nil {
		return err
	}
	if client.queued.count+bridge.queued.count > 0 {
		return errors.New("the defense stopped with cells still waiting")
	}
	if conn.network.Rate > 0 || conn.network.Loss > 0 || conn.tick > 0 { // up cells were noted before they left
		slices.SortStableFunc(conn.output, func(a, b trace.Cell) int { return cmp.Compare(a.Time, b.Time) })
	}
	return nil
}
