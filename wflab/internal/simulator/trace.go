package simulator

import (
	"fmt"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
)

// Run defends one recorded visit. Its randomness depends only on the seed and
// its name. Only a defense that is labelled as needing the site is told it.
func (s *Simulator) Run(name, site string, input trace.Trace) (trace.Trace, Stats, error) {
	conn := s.newConnection(name, site, 2*len(input)+2048)
	if err := conn.carry(newTraceTraffic(conn, input)); err != nil {
		return nil, Stats{}, fmt.Errorf("simulating %q: %w", name, err)
	}
	restoreTies(input, conn.output)
	conn.stats.Measure(input, conn.output)
	return conn.output, conn.stats, nil
}

const notYet = time.Duration(-1)

// traceTraffic replays a trace. The link's clock is ahead of the trace's by
// its delay: a down cell recorded at 0 was at the bridge that much earlier.
type traceTraffic struct {
	conn   *connection
	input  trace.Trace
	causes []int           // in closed loop
	late   []time.Duration // how long after its recorded time each cell was seen
	// By role: the next input cells to be queued and to be sent.
	toQueue, toSend [2]int
	queueAt         [2]time.Duration
}

func newTraceTraffic(conn *connection, input trace.Trace) *traceTraffic {
	r := &traceTraffic{conn: conn, input: input}
	conn.origin = conn.network.Delay
	if conn.network.ClosedLoop {
		r.causes, r.late = conn.network.Causes(input), slices.Repeat([]time.Duration{notYet}, len(input))
	}
	for _, role := range []scheduler.Role{scheduler.Client, scheduler.Bridge} {
		r.toQueue[role] = r.following(-1, role)
		r.toSend[role] = r.toQueue[role]
		r.planQueue(role)
	}
	return r
}

func (r *traceTraffic) following(i int, role scheduler.Role) int {
	for i++; i < len(r.input) && r.input[i].Dir != role.Direction(); i++ {
		continue
	}
	return i
}

// planQueue works out when an end's next input cell is ready, if that is known yet.
func (r *traceTraffic) planQueue(role scheduler.Role) {
	i := r.toQueue[role]
	r.queueAt[role] = scheduler.Never
	if i == len(r.input) {
		return
	}
	at := r.recorded(i)
	if r.causes != nil && r.causes[i] >= 0 {
		late := r.late[r.causes[i]]
		if late == notYet {
			return
		}
		at += late
	}
	r.queueAt[role] = max(at, r.conn.now)
}

// recorded returns when input cell i left its end, undefended.
func (r *traceTraffic) recorded(i int) time.Duration {
	at := r.input[i].Time - r.input[0].Time
	if r.input[i].Dir == trace.Up {
		at += r.conn.network.Delay
	}
	return at
}

func (r *traceTraffic) next() time.Duration { return min(r.queueAt[0], r.queueAt[1]) }

func (r *traceTraffic) step() {
	role := scheduler.Bridge
	if r.queueAt[scheduler.Client] == r.conn.now {
		role = scheduler.Client
	}
	r.conn.queue(role)
	r.toQueue[role] = r.following(r.toQueue[role], role)
	r.planQueue(role)
}

func (r *traceTraffic) sent(from scheduler.Role, left time.Duration) {
	if r.late == nil {
		return
	}
	i := r.toSend[from]
	r.late[i], r.toSend[from] = left-r.recorded(i), r.following(i, from)
	if r.queueAt[from.Peer()] == scheduler.Never {
		r.planQueue(from.Peer())
	}
}

func (*traceTraffic) arrived(scheduler.Role) {}
