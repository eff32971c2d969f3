package simulator

import (
	"math"
	"math/rand/v2"
	"time"
)

// Linux's TCP, as far as loss brings it into play.
const (
	segmentSize   = 1448
	initialWindow = 10 // segments
	leastTimeout  = 200 * time.Millisecond
	// unsentFrames is what the proxy lets its socket hold beyond those in flight.
	unsentFrames = 32 << 10 / FrameSize

	cubicBackOff, cubicScale = 0.7, 0.4
	// renoGrowth is CUBIC's least, in segments for each round trip.
	renoGrowth = 3 * (1 - cubicBackOff) / (1 + cubicBackOff)
)

// tcp is the sender of one direction of a link that loses packets. It draws each
// segment's fate as it leaves, but its window learns of that a round trip later.
type tcp struct {
	loss      float64
	roundTrip time.Duration
	bbr       bool // its window pays loss no heed
	random    *rand.Rand

	window   float64
	peak     float64       // the window at the last loss, or 0 in slow start
	reduced  time.Duration // when that was
	limited  time.Duration // when the window last held a segment back
	inFlight fifo[segment]

	last   segment
	room   int                 // the bytes that last can still take
	unsent fifo[time.Duration] // when the latest frames leave
}

type segment struct {
	leaves time.Duration
	// repair is how much later it is sent again, or 0 if it is not lost.
	repair time.Duration
}

func newTCP(n Network, random *rand.Rand) *tcp {
	return &tcp{loss: n.Loss, roundTrip: max(2*n.Delay, time.Millisecond), bbr: n.BBR, random: random, window: initialWindow}
}

// write returns the segment that carries the end of a frame.
func (t *tcp) write(now time.Duration) segment {
	if t.last.leaves < now {
		t.room = 0
	}
	if t.room -= FrameSize; t.room < 0 {
		t.room += segmentSize
		t.send(max(now, t.last.leaves))
	}
	if t.unsent.push(t.last.leaves); t.unsent.count > unsentFrames {
		t.unsent.pop()
	}
	return t.last
}

// blockedUntil is when the socket next takes a frame.
func (t *tcp) blockedUntil() time.Duration {
	if t.unsent.count < unsentFrames {
		return 0
	}
	return *t.unsent.first()
}

func (t *tcp) send(at time.Duration) {
	pause := at - t.last.leaves
	for t.inFlight.count > 0 {
		acknowledged := t.inFlight.first().leaves + t.roundTrip
		if acknowledged > at && (t.bbr || t.inFlight.count < int(t.window)) {
			break
		} else if acknowledged > at {
			at, t.limited = acknowledged, acknowledged
		}
		t.acknowledge(t.inFlight.pop(), acknowledged)
	}
	if pause > t.roundTrip+leastTimeout {
		t.window = min(t.window, initialWindow)
	}
	t.last = segment{leaves: at}
	for t.random.Float64() < t.loss {
		// The next segment shows the gap, and is taken to follow as this one did.
		// Failing that, a timer does.
		t.last.repair += t.roundTrip*5/4 + min(pause, t.roundTrip+leastTimeout)
	}
	t.inFlight.push(t.last)
}

func (t *tcp) acknowledge(s segment, now time.Duration) {
	switch {
	case s.leaves < t.reduced: // one reduction answers all of a window's losses
	case s.repair > 0:
		t.peak, t.window, t.reduced = t.window, max(2, cubicBackOff*t.window), now
	case now-t.limited > t.roundTrip: // a window that is not used does not grow
	case t.peak == 0:
		t.window++
	default:
		beyond := (now - t.reduced).Seconds() - math.Cbrt(t.peak*(1-cubicBackOff)/cubicScale)
		cubic := t.peak + cubicScale*beyond*beyond*beyond
		t.window += max(renoGrowth, min(cubic-t.window, t.window/2)) / t.window
	}
}
