package conformance

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

var errTooFewCompared = errors.New("the decisions differed too soon to show anything")

// A pair of visits counts if leastCells were compared after their traffic parted.
const leastPairs, leastCells = 30, 200

// decisionsExplainTheWire holds a defense to the promise of Link.Decide: with one
// seed, two visits have one wire for as long as they have the same decisions.
func decisionsExplainTheWire(t *testing.T, plan scheduler.Plan, c conditions) error {
	trial, err := recordAll(plan, simulator.Network{Delay: c.delay}, c.seed, []trace.Trace{randomVisit(c.seed, 60)})
	if err != nil || len(trial[0].decisions) == 0 {
		return err // without decisions it promises nothing
	}
	oldPeer := plan
	oldPeer.OldPeer = true
	pairs := 0
	for i, link := range []struct {
		name string
		plan scheduler.Plan
		rate float64
	}{{"fast link", plan, 0}, {"slow link", plan, 2e6}, {"old peer", oldPeer, 0}} {
		network := simulator.Network{Delay: c.delay, Rate: link.rate}
		runs, err := recordAll(link.plan, network, c.seed, family(rand.New(rand.NewPCG(c.seed, uint64(4+i)))))
		if err != nil {
			return err
		}
		counted, err := compareAll(runs)
		if err != nil {
			return fmt.Errorf("%s: %w", link.name, err)
		}
		t.Logf("%s: %d pairs count", link.name, counted)
		pairs += counted
	}
	if pairs < leastPairs {
		return fmt.Errorf("%w: %d pairs count, want %d", errTooFewCompared, pairs, leastPairs)
	}
	return nil
}

// family returns visits that open and end alike, with other traffic in between.
// The loads come in near pairs, so that even a defense that follows them agrees.
func family(random *rand.Rand) (visits []trace.Trace) {
	const from, until = 500 * time.Millisecond, 12 * time.Second
	var opening, ending trace.Trace
	for i, dir := range []trace.Direction{trace.Up, trace.Down, trace.Up, trace.Up, trace.Down, trace.Down} {
		opening = append(opening, trace.Cell{Time: time.Duration(i) * 60 * time.Millisecond, Dir: dir})
	}
	for _, at := range []time.Duration{until, until + time.Duration(random.Int64N(int64(5*time.Second)))} {
		ending = append(ending, slices.Repeat(trace.Trace{{Time: at, Dir: trace.Up}, {Time: at, Dir: trace.Down}}, 3)...)
	}
	add := func(between trace.Trace) {
		visit := slices.Concat(opening, between, ending)
		slices.SortStableFunc(visit, func(a, b trace.Cell) int { return cmp.Compare(a.Time, b.Time) })
		visits = append(visits, visit)
	}
	arrivals := func(dir trace.Direction, perSecond float64) (cells trace.Trace) {
		for at := from.Seconds(); at < until.Seconds() && perSecond > 0; at += random.ExpFloat64() / perSecond {
			cells = append(cells, trace.Cell{Time: time.Duration(at * float64(time.Second)), Dir: dir})
		}
		return cells
	}
	for _, load := range []struct{ down, up float64 }{{10, 0}, {100, 0}, {300, 0}, {1500, 30}, {200, 30}, {0, 40}, {10, 300}} {
		for _, share := range []float64{1, 1.1} {
			add(append(arrivals(trace.Down, share*load.down), arrivals(trace.Up, share*load.up)...))
		}
	}
	for range 2 {
		bursts := randomVisit(random.Uint64(), 60)
		for i := range bursts {
			bursts[i].Time += from
		}
		add(bursts)
	}
	return visits
}

// recording is one simulated visit, on the clock of the decisions.
type recording struct {
	input, wire trace.Trace
	decisions   []scheduler.Decision
}

func recordAll(plan scheduler.Plan, network simulator.Network, seed uint64, visits []trace.Trace) ([]recording, error) {
	sim, err := simulatorOf(plan, network, seed)
	if err != nil {
		return nil, err
	}
	var runs []recording
	for _, input := range visits {
		wire, stats, err := sim.Run(visitName, "", input)
		if err != nil {
			return nil, err
		}
		for i := range wire {
			wire[i].Dummy = false // which an observer cannot see
		}
		runs = append(runs, recording{atSenders(input, network.Delay), atSenders(wire, network.Delay), stats.Transcript})
	}
	return runs, nil
}

// compareAll compares every two runs, and returns how many pairs count.
func compareAll(runs []recording) (pairs int, err error) {
	for i, a := range runs {
		for j, b := range runs[:i] {
			trafficParts := firstDifference(a.input, b.input, func(c trace.Cell) time.Duration { return c.Time })
			decisionsPart := firstDifference(a.decisions, b.decisions, func(d scheduler.Decision) time.Duration { return d.At })
			shared := before(a.wire, decisionsPart)
			if err := compare(fmt.Sprintf("visits %d and %d with the same decisions", j, i), shared, before(b.wire, decisionsPart)); err != nil {
				return 0, err
			}
			if len(shared)-len(before(shared, trafficParts)) >= leastCells {
				pairs++
			}
		}
	}
	return pairs, nil
}

// firstDifference returns the time at which two lists part, or Never.
func firstDifference[T comparable](a, b []T, timeOf func(T) time.Duration) time.Duration {
	for len(a) > 0 && len(b) > 0 && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	at := scheduler.Never
	for _, rest := range [][]T{a, b} {
		if len(rest) > 0 {
			at = min(at, timeOf(rest[0]))
		}
	}
	return at
}

func before(cells trace.Trace, at time.Duration) trace.Trace {
	n, _ := slices.BinarySearchFunc(cells, at, func(c trace.Cell, at time.Duration) int { return cmp.Compare(c.Time, at) })
	return cells[:n]
}
