package conformance

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

const (
	keepAliveSize = 543                     // a Tor cell under TLS 1.2
	keepAliveGap  = 1500 * time.Millisecond // the least that tor leaves
)

// A check returns what the plan did wrong.
type check func(*testing.T, scheduler.Plan, conditions) error

func scripted(script func(*session, scheduler.Plan, *rand.Rand)) check {
	return func(t *testing.T, plan scheduler.Plan, c conditions) error {
		return live(t, seeded(plan, c.seed), nil, c, func(s *session) { script(s, plan, rand.New(rand.NewPCG(c.seed, 0))) })
	}
}

// settleTime is how long after the last byte a plan may still pad.
func (s *session) settleTime(plan scheduler.Plan) time.Duration {
	return plan.Quiet + plan.Tail + 4*s.delay + 5*time.Second
}

// browse writes bursts of odd sizes in both directions, with pauses.
func (s *session) browse(random *rand.Rand, bursts int) {
	s.write(scheduler.Role(random.IntN(2)), 2000)
	for range bursts {
		role := scheduler.Role(random.IntN(2))
		most := []int{3, 600, 1500, 4000 + 20000*int(role)}[random.IntN(4)]
		for range 1 + random.IntN(4) {
			s.write(role, 1+random.IntN(most))
		}
		longest := []time.Duration{1, 20 * time.Millisecond, 300 * time.Millisecond, 3 * time.Second}[random.IntN(4)]
		time.Sleep(time.Duration(random.Int64N(int64(longest))))
	}
}

func (s *session) keepAlive(role scheduler.Role) {
	time.Sleep(keepAliveGap)
	s.write(role, keepAliveSize)
	s.drain()
}

// expectIdle allows no padding in silence, nor for keep-alives.
func (s *session) expectIdle(since int) {
	time.Sleep(10 * time.Minute)
	for _, role := range []scheduler.Role{scheduler.Client, scheduler.Bridge, scheduler.Bridge, scheduler.Client, scheduler.Client} {
		s.keepAlive(role)
	}
	time.Sleep(10 * time.Minute)
	if n := s.padding() - since; n > 0 {
		s.fail(errPadding, "%d cells", n)
	}
}

// visits has a visit begin at any stage of the end of the one before.
func visits(s *session, plan scheduler.Plan, random *rand.Rand) {
	s.expectIdle(0)
	for range 3 {
		s.browse(random, 8)
		s.drain()
		time.Sleep(plan.Quiet - s.delay + time.Duration(random.Int64N(int64(time.Second+2*s.delay))))
	}
	time.Sleep(s.settleTime(plan))
	s.expectIdle(s.padding())
}

func keepAlives(s *session, plan scheduler.Plan, random *rand.Rand) {
	s.browse(random, 3)
	s.drain()
	for until := time.Now().Add(s.settleTime(plan)); time.Now().Before(until) && s.failed() == nil; {
		s.keepAlive(scheduler.Role(random.IntN(2)))
	}
	before := s.padding()
	for range 10 {
		s.keepAlive(scheduler.Role(random.IntN(2)))
	}
	if n := s.padding() - before; n > 0 {
		s.fail(errPadding, "keep-alives kept it going: %d cells", n)
	}
}

// closing has an end write size bytes and close at once.
func closing(role scheduler.Role, size int) check {
	return scripted(func(s *session, _ scheduler.Plan, _ *rand.Rand) {
		e := s.ends[role]
		s.write(role, size)
		if err := e.conn.Close(); err != nil {
			s.fail(errStream, "closing: %v", err)
		}
		synctest.Wait()
		if e.arrived != size || !e.ended {
			s.fail(errStream, "%d of %d bytes came before the close; clean end: %t", e.arrived, size, e.ended)
		}
	})
}

// randomVisit has bursts, ties, and now and then a pause that ends the shaping.
func randomVisit(seed uint64, bursts int) trace.Trace {
	random := rand.New(rand.NewPCG(seed, 1))
	var visit trace.Trace
	var now time.Duration
	for range bursts {
		dir, cells := trace.Up, 1+random.IntN(4)
		if random.IntN(2) == 0 {
			dir, cells = trace.Down, 1+random.IntN(40)
		}
		for range cells {
			visit = append(visit, trace.Cell{Time: now, Dir: dir})
			now += time.Duration(random.IntN(3)) * 100 * time.Microsecond
		}
		if now += time.Duration(random.IntN(150)) * time.Millisecond; random.IntN(25) == 0 {
			now += time.Duration(random.Int64N(int64(8 * time.Second)))
		}
	}
	return visit
}

func simulatorOf(plan scheduler.Plan, network simulator.Network, seed uint64) (*simulator.Simulator, error) {
	spec, err := prepared(plan).Configure(nil)
	if err != nil {
		return nil, err
	}
	return simulator.New(spec, network, seed)
}

func simulate(plan scheduler.Plan, c conditions, input trace.Trace) (trace.Trace, error) {
	sim, err := simulatorOf(plan, simulator.Network{Delay: c.delay}, c.seed)
	if err != nil {
		return nil, err
	}
	output, _, err := sim.Run(visitName, "", input)
	return output, err
}

func compare(what string, got, want trace.Trace) error {
	i := 0
	for i < min(len(got), len(want)) && got[i] == want[i] {
		i++
	}
	if i == max(len(got), len(want)) {
		return nil
	}
	return fmt.Errorf("%w: %s: from cell %d, %v of %d, want %v of %d", errDiffers, what, i,
		got[i:min(i+3, len(got))], len(got), want[i:min(i+3, len(want))], len(want))
}

func filter(t trace.Trace, keep func(trace.Cell) bool) trace.Trace {
	return slices.DeleteFunc(slices.Clone(t), func(c trace.Cell) bool { return !keep(c) })
}

// causal cuts a visit short, which may change nothing before the cut.
func causal(_ *testing.T, plan scheduler.Plan, c conditions) error {
	input := randomVisit(c.seed, 60)
	whole, err := simulate(plan, c, input)
	if err != nil {
		return err
	}
	for _, i := range []int{len(input) / 10, len(input) / 2, len(input) - 1} {
		before := func(cell trace.Cell) bool { return cell.Time < input[i].Time }
		part, err := simulate(plan, c, filter(input, before))
		if err != nil {
			return err
		}
		if err := compare(fmt.Sprint("cut at ", input[i].Time), filter(part, before), filter(whole, before)); err != nil {
			return err
		}
	}
	return nil
}

// atSenders times each cell at the end that sends it. A trace is seen beside the
// client, so its down cells are at the bridge one delay early.
func atSenders(cells trace.Trace, delay time.Duration) trace.Trace {
	cells = slices.Clone(cells)
	for i := range cells {
		if cells[i].Dir == trace.Up {
			cells[i].Time += delay
		}
	}
	slices.SortStableFunc(cells, func(a, b trace.Cell) int { return cmp.Or(cmp.Compare(a.Time, b.Time), cmp.Compare(b.Dir, a.Dir)) })
	return cells
}

// likeSimulator plays one visit live and simulated.
func likeSimulator(t *testing.T, plan scheduler.Plan, c conditions) error {
	input := randomVisit(c.seed, 40)
	want, err := simulate(plan, c, input)
	if err != nil {
		return err
	}
	input, want = atSenders(input, c.delay), atSenders(want, c.delay)

	var got [2]trace.Trace
	err = live(t, seeded(plan, c.seed), nil, c, func(s *session) {
		for _, cell := range input {
			time.Sleep(time.Until(s.began.Add(cell.Time)))
			synctest.Wait()
			role := scheduler.Client
			if cell.Dir == trace.Down {
				role = scheduler.Bridge
			}
			s.write(role, scheduler.CellSize)
		}
		s.drain()
		time.Sleep(s.settleTime(plan))
		synctest.Wait()
		got = [2]trace.Trace{s.ends[0].sent, s.ends[1].sent}
	})
	for role, sent := range got {
		dir := scheduler.Role(role).Direction()
		err = cmp.Or(err, compare("live against simulated", sent, filter(want, func(c trace.Cell) bool { return c.Dir == dir })))
	}
	return err
}
