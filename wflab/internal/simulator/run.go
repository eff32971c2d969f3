package simulator

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
)

// maxOutput bounds one defended trace, and so the memory that a run takes.
const maxOutput = 20_000_000

const notYet = time.Duration(-1)

// run is one visit in virtual time. Its clock is ahead of the trace's by the
// link delay: a down cell recorded at 0 was at the bridge that much earlier.
type run struct {
	network Network
	input   trace.Trace
	causes  []int           // in closed loop
	queued  []time.Duration // when each input cell joined its queue
	late    []time.Duration // how long after its recorded time it was seen
	ends    [2]end
	now     time.Duration

	output trace.Trace
	stats  Stats
}

type end struct {
	*scheduler.Endpoint
	dir  trace.Direction
	wire wire // towards the other end
	// Indices of this end's next input cells to be queued, and to be sent.
	toQueue, toSend int
	queueAt         time.Duration
}

func newRun(plan scheduler.Plan, network Network, input trace.Trace, random func(scheduler.Role) *rand.Rand) *run {
	r := &run{
		network: network, input: input,
		queued: make([]time.Duration, len(input)),
		output: make(trace.Trace, 0, 2*len(input)+2048),
	}
	if network.ClosedLoop {
		r.causes, r.late = network.Causes(input), slices.Repeat([]time.Duration{notYet}, len(input))
	}
	for _, role := range []scheduler.Role{scheduler.Client, scheduler.Bridge} {
		e := &r.ends[role]
		*e = end{Endpoint: scheduler.NewEndpoint(plan, role, random(role)), dir: role.Direction(), wire: newWire(network)}
		e.toQueue = r.following(-1, e.dir)
		e.toSend = e.toQueue
		r.planQueue(e)
	}
	return r
}

func (r *run) following(i int, dir trace.Direction) int {
	for i++; i < len(r.input) && r.input[i].Dir != dir; i++ {
		continue
	}
	return i
}

// planQueue works out when e's next input cell is ready, if that is known yet.
func (r *run) planQueue(e *end) {
	e.queueAt = scheduler.Never
	if e.toQueue == len(r.input) {
		return
	}
	at := r.recorded(e.toQueue)
	if r.causes != nil && r.causes[e.toQueue] >= 0 {
		late := r.late[r.causes[e.toQueue]]
		if late == notYet {
			return
		}
		at += late
	}
	e.queueAt = max(at, r.now)
}

// recorded returns when input cell i left its end, undefended.
func (r *run) recorded(i int) time.Duration {
	at := r.input[i].Time - r.input[0].Time
	if r.input[i].Dir == trace.Up {
		at += r.network.Delay
	}
	return at
}

// finish runs until nothing is left to happen. At one instant, slots come first,
// then arrivals, then new input; the live connection does the same.
func (r *run) finish() error {
	client, bridge := &r.ends[scheduler.Client], &r.ends[scheduler.Bridge]
	for len(r.output) < maxOutput {
		clientSlot, bridgeSlot := max(client.Next(), client.wire.blockedUntil()), max(bridge.Next(), bridge.wire.blockedUntil())
		atBridge, atClient := client.wire.nextArrival(), bridge.wire.nextArrival()
		r.now = min(clientSlot, bridgeSlot, atBridge, atClient, client.queueAt, bridge.queueAt)
		switch r.now {
		case scheduler.Never:
			return r.conclude()
		case clientSlot:
			r.send(client, bridge)
		case bridgeSlot:
			r.send(bridge, client)
		case atBridge:
			_ = bridge.Receive(r.now, client.wire.receive()) // conclude reports faults
		case atClient:
			cell := bridge.wire.receive()
			r.observe(r.now, trace.Down, cell.Kind)
			_ = client.Receive(r.now, cell)
		case client.queueAt:
			r.queue(client)
		default:
			r.queue(bridge)
		}
	}
	return fmt.Errorf("the defended trace passes the limit of %d cells", maxOutput)
}

func (r *run) queue(e *end) {
	r.queued[e.toQueue] = r.now
	e.Queue(r.now, scheduler.CellSize)
	e.toQueue = r.following(e.toQueue, e.dir)
	r.planQueue(e)
}

func (r *run) send(e, peer *end) {
	e.Stall(r.now)
	cell, ok := e.Step(r.now)
	if !ok {
		return
	}
	left := e.wire.send(r.now, cell)
	if e.dir == trace.Up {
		r.observe(left, trace.Up, cell.Kind)
	}
	if !cell.Kind.Real() {
		return
	}
	r.stats.Delay.add(left - r.queued[e.toSend])
	if r.late != nil {
		r.late[e.toSend] = left - r.recorded(e.toSend)
		if peer.queueAt == scheduler.Never {
			r.planQueue(peer)
		}
	}
	e.toSend = r.following(e.toSend, e.dir)
}

func (r *run) observe(at time.Duration, dir trace.Direction, kind scheduler.Kind) {
	r.output = append(r.output, trace.Cell{Time: at - r.network.Delay, Dir: dir, Dummy: !kind.Real()})
}

func (r *run) conclude() error {
	for i := range r.ends {
		if err := r.ends[i].Err(); err != nil {
			return err
		}
	}
	if r.ends[0].toSend < len(r.input) || r.ends[1].toSend < len(r.input) {
		return errors.New("the defense stopped with cells still waiting")
	}
	if r.network.Rate > 0 { // up cells were noted before they passed the bottleneck
		slices.SortStableFunc(r.output, func(a, b trace.Cell) int { return cmp.Compare(a.Time, b.Time) })
	}
	restoreTies(r.input, r.output)
	r.stats.Measure(r.input, r.output)
	return nil
}
