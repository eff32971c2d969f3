package chameleon

import (
	"math"
	"time"
)

// stamp is a reading of either end's clock, in microseconds. It wraps.
type stamp uint32

func stampOf(t time.Duration) stamp { return stamp(t / time.Microsecond) }

func (s stamp) since(earlier stamp) time.Duration {
	return time.Duration(int32(s-earlier)) * time.Microsecond
}

const (
	// A link's first probes follow each other closely, since nothing is known of it.
	probeEvery, firstProbesEvery, firstProbes = 400 * time.Millisecond, 150 * time.Millisecond, 3

	// The link is full when a cell waits this long, and longer than the last did
	// by this share of the time between them. A steady delay is not our queue.
	fullWait, fullSlope = 100 * time.Millisecond, 0.05
	jitterMemory        = 64 // probes
	// clockDrift is how much slower each probe may be without a queue.
	clockDrift = 200 * time.Microsecond
	// overdueAfter is how much longer than the fastest a probe may take.
	overdueAfter = 300 * time.Millisecond

	outageWait   = time.Second
	drainedAfter = 15 * time.Second

	drainShare = 0.4 // of the capacity, while a queue is worked off
	leastRate  = 4   // cells a second
	// The limit then grows by a share that doubles at each probe. It starts small
	// only if the link has twice been full at one rate, which jitter seldom does.
	sureGrowth, unsureGrowth = 0.01, 0.1
)

// gauge works out what one direction of the link carries, from how much longer
// its probes take than the fastest did. It counts cells of every kind, so the
// traffic has no say in it.
type gauge struct {
	capacity, found float64 // cells a second, now and when last full; 0 until then
	growth          float64
	limited         bool // a rate was cut since the last probe
	drainUntil      time.Duration

	// Of the last probe.
	timed   bool
	fastest stamp // one way, with the offset between the clocks
	wait    time.Duration
	jitter  time.Duration
	arrived stamp
	cells   int

	// The present rate, and the slots that have been granted since the probe left.
	rate, granted float64
	grantedAt     time.Duration
}

// probe is one direction's part of a probe.
type probe struct {
	left, arrived stamp
	cells         int           // that had been sent up to it
	launched      time.Duration // on the bridge's clock
}

func (g *gauge) sample(clock time.Duration, p probe) {
	took := p.arrived - p.left
	if g.fastest += stampOf(clockDrift); !g.timed || took.since(g.fastest) < 0 {
		g.fastest = took
	}
	wait, interval := took.since(g.fastest), p.arrived.since(g.arrived).Seconds()
	carried := max(leastRate, float64(p.cells-g.cells)/interval)
	switch {
	case !g.timed || interval <= 0:
	case g.capacity > 0 && carried > 2*g.capacity && g.wait > outageWait:
		// The last probe met an outage, and no queue of ours.
		g.capacity, g.growth = carried, 1
	case p.launched < g.drainUntil:
	case wait > fullWait+g.jitter && (wait-g.wait-g.jitter/2).Seconds() > fullSlope*interval:
		if g.growth = unsureGrowth; math.Abs(carried/g.found-1) < 0.15 {
			g.growth = sureGrowth
		}
		g.capacity, g.found = carried, carried
		g.grant(clock, g.rate)
		queued := wait.Seconds() + max(0, g.granted/carried-(clock-p.launched).Seconds())
		g.drainUntil = clock + time.Duration(min(queued, 10)/(1-drainShare)*float64(time.Second))
	case g.limited:
		g.capacity, g.growth = g.capacity*(1+g.growth), min(2*g.growth, 1)
	}
	// Our own queue shrinks only while we drain it. Any other fall is jitter.
	if g.jitter -= g.jitter / jitterMemory; g.drainUntil == 0 && g.timed {
		g.jitter = max(g.jitter, g.wait-wait)
	}
	if wait <= fullWait || p.launched > g.drainUntil {
		g.drainUntil = 0
	}
	g.timed, g.limited, g.wait, g.arrived, g.cells = true, false, wait, p.arrived, p.cells
}

func (g *gauge) grant(clock time.Duration, rate float64) {
	g.granted += g.rate * (clock - g.grantedAt).Seconds()
	g.rate, g.grantedAt = rate, clock
}

// limit cuts a rate to what the link carries, and then to a share of that.
func (g *gauge) limit(clock time.Duration, rate, share float64) float64 {
	if g.capacity > 0 {
		most := g.capacity
		if clock < g.drainUntil {
			most *= drainShare
		}
		rate, g.limited = min(rate, most), g.limited || most < rate
	}
	g.grant(clock, max(leastRate, share*rate))
	return g.rate
}

// prober times the link in both directions, with one probe out at a time.
type prober struct {
	down, up       gauge
	sent, received int // cells

	count     int
	out       byte // the number of the probe that is out, or 0
	launched  time.Duration
	sentThen  int
	roundTrip time.Duration // of the fastest probe, or 0
}

func (p *prober) every() time.Duration {
	if p.count < firstProbes {
		return firstProbesEvery
	}
	return probeEvery
}

// launch returns the probe's number if the cell that leaves now is to be one.
func (p *prober) launch(clock time.Duration) byte {
	if p.out != 0 || p.down.timed && clock-p.launched < p.every() {
		return 0
	}
	p.count++
	p.out, p.launched, p.sentThen = byte(1+p.count%255), clock, p.sent
	p.down.granted, p.up.granted = 0, 0
	return p.out
}

func (p *prober) echoed(clock time.Duration, e echo) {
	if p.out == 0 || e.number != p.out {
		return
	}
	p.down.sample(clock, probe{stampOf(p.launched), e.came, p.sentThen, p.launched})
	p.up.sample(clock, probe{e.left, stampOf(clock), p.received, p.launched})
	if p.out = 0; p.roundTrip == 0 || clock-p.launched < p.roundTrip {
		p.roundTrip = clock - p.launched
	}
}

// restart is for after a stop. The capacity is kept. Once the link has surely
// drained, the fastest time is not, since the path may have changed.
func (p *prober) restart(clock time.Duration) {
	if p.out = 0; clock-p.launched > drainedAfter {
		p.down.timed, p.up.timed = false, false
	}
}

// overdue returns how late the probe that is out is, or 0.
func (p *prober) overdue(clock time.Duration) time.Duration {
	if p.out == 0 || p.roundTrip == 0 {
		return 0
	}
	return max(0, clock-p.launched-p.roundTrip-overdueAfter)
}

// limit cuts the rates to what the link carries. While a probe is overdue, the
// link is slower than is known yet, and they halve every quarter of a second.
func (p *prober) limit(clock time.Duration, down, up float64) (float64, float64) {
	share := math.Exp2(-4 * p.overdue(clock).Seconds())
	return p.down.limit(clock, down, share), p.up.limit(clock, up, share)
}
