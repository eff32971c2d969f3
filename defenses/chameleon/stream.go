package chameleon

import (
	"math"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
)

// streamSettings are the three signs of a sustained transfer.
type streamSettings struct {
	// A sender without flow control fills the queue. Tor's keeps 200 to 300 cells
	// in it however slow the slots, and so fills only those.
	queueFull, slotsFull time.Duration
	// Tor's slow start is over for good by then. A transfer that is alone in its
	// visit shows sooner: by so many cells, and no request since the first.
	alone int
}

const (
	streamPeriod = 100 * time.Millisecond
	// handshakeCells is what the other direction carries before a lone transfer:
	// a stream, TLS and a request, and the next circuit that tor builds meanwhile.
	handshakeCells = 15
	sendmeEvery    = 31
	// A transfer that began alone is taken for a page's first document if
	// requests follow it before this many cells.
	provenCells = 2000

	// Tor takes 186 waiting cells for congestion. So a transfer gets more slots
	// than it has lately used, and those that its backlog needs within drainTime.
	headroom, fading = 1.2, 0.93
	drainTime        = 250 * time.Millisecond
	leastStreamRate  = 200
	mostStreamRate   = 19000
	// Rates are powers of this, so that they seldom change.
	streamStep = 1.25
)

// stream watches one end's own slots for a sustained transfer, and works out the
// rate that it needs.
type stream struct {
	*streamSettings
	rate   float64 // cells a second; 0 while there is no such transfer
	demand float64 // the recent peak of what arrives
	proven bool

	own, peers int // real cells in the visit

	nextLook, since time.Duration
	slots, used     int // in this period
	backlog         int // at its start

	queueFullFor, slotsFullFor time.Duration
}

func (s *stream) reset(now time.Duration) {
	*s = stream{streamSettings: s.streamSettings, since: now, nextLook: now + streamPeriod}
}

func (s *stream) sent(kind scheduler.Kind) {
	if kind != scheduler.Control {
		s.slots++
	}
	if kind.Real() {
		s.used++
		s.own++
	}
}

func (s *stream) received(kind scheduler.Kind) {
	if kind.Real() {
		s.peers++
	}
}

// look ends the period if it is over, and reports whether the rate changed.
func (s *stream) look(now time.Duration, backlog int) bool {
	if now < s.nextLook {
		return false
	}
	period, before := now-s.since, s.rate
	lasted := func(total time.Duration, holds bool) time.Duration {
		if holds {
			return total + period
		}
		return 0
	}
	s.queueFullFor = lasted(s.queueFullFor, backlog >= scheduler.MaxBacklog*9/10)
	s.slotsFullFor = lasted(s.slotsFullFor, backlog > 0 && s.used == s.slots)
	arrived := float64(s.used+backlog-s.backlog) / period.Seconds()
	s.demand = max(fading*s.demand, (s.demand+arrived)/2)

	alone := s.alone > 0 && s.own+backlog >= s.alone && s.peers <= handshakeCells+s.own/sendmeEvery
	s.proven = s.proven || s.rate > 0 && s.own >= provenCells ||
		s.queueFullFor > s.queueFull || s.slotsFull > 0 && s.slotsFullFor > s.slotsFull
	needed := headroom*s.demand + float64(backlog)/drainTime.Seconds()
	if s.proven && needed < leastStreamRate {
		s.proven = false
	}
	if s.rate = 0; (s.proven || alone) && needed >= leastStreamRate {
		s.rate = min(math.Pow(streamStep, math.Ceil(math.Log(needed)/math.Log(streamStep))), mostStreamRate)
	}
	s.since, s.nextLook, s.slots, s.used, s.backlog = now, now+streamPeriod, 0, 0, backlog
	return s.rate != before
}
