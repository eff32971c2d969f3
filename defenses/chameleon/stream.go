package chameleon

import (
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
)

const (
	streamPeriod = 500 * time.Millisecond
	// A backlog is level while it is no smaller than leastLevel, and wanders by
	// no more than levelBand. Under tor, one circuit keeps 90 to 550 cells here.
	leastLevel, levelBand = 80, 150
	// A sender that waits for acknowledgements cannot quite fill bursty slots.
	fullShare = 0.8
	// climbFactor is how much more a stream asks for while its sender is held back.
	climbFactor = 2
	// A rate is rounded up to a tier, so asking for a share of what arrives, and
	// leaving the rest to the backlog, keeps the slots full.
	arrivalShare, drainTime = 0.4, 3 * time.Second
	// resumeWithin is how long a transfer may pause and still be the same one.
	resumeWithin = 4 * time.Second
)

// stream watches one end's own slots for a sustained transfer, and works out the
// rate that it needs. There are two signs of one. A sender without flow control
// fills the queue. Tor's flow control instead sends as much as leaves, so the
// backlog stays level.
type stream struct {
	patience    time.Duration // with a full queue
	rate        float64       // cells a second; 0 while there is no such transfer
	windowed    bool          // it showed the second sign
	resumeUntil time.Duration

	since       time.Duration // the start of this period
	slots, used int
	backlog     int // at its start

	overflowFor time.Duration
	levelFor    time.Duration
	least, most int // the backlog in that time
}

func (s *stream) count(kind scheduler.Kind) {
	if kind != scheduler.Control {
		s.slots++
	}
	if kind.Real() {
		s.used++
	}
}

// update ends the period, if it is long enough. A backlog that has been level
// for proof begins a transfer, and one that needs less than floor is over.
func (s *stream) update(now time.Duration, backlog int, proof time.Duration, floor float64) {
	period := now - s.since
	if period < streamPeriod {
		return
	}
	s.least, s.most, s.levelFor = min(s.least, backlog), max(s.most, backlog), s.levelFor+period
	overflows := backlog >= scheduler.MaxBacklog*9/10
	if s.used < s.slots || s.least < leastLevel || s.most-s.least > levelBand || overflows {
		s.least, s.most, s.levelFor = backlog, backlog, 0
	}

	if s.overflowFor += period; !overflows {
		s.overflowFor = 0
	}

	resumes := now < s.resumeUntil && backlog >= leastLevel
	if s.rate > 0 || s.overflowFor > s.patience || resumes || s.levelFor >= proof {
		s.windowed = !overflows && (s.windowed || s.levelFor >= proof)
		if s.rate = s.needs(period.Seconds(), backlog, overflows); s.rate < floor {
			s.rate = 0
		} else {
			s.resumeUntil = now + resumeWithin
		}
	} else if now >= s.resumeUntil {
		s.windowed = false
	}
	s.since, s.slots, s.used, s.backlog = now, 0, 0, backlog
}

func (s *stream) needs(seconds float64, backlog int, overflows bool) float64 {
	carried := float64(s.used) / seconds
	full := backlog > 0 && float64(s.used) >= fullShare*float64(s.slots)
	switch {
	case overflows, s.windowed && full && backlog > s.backlog-levelBand:
		// The sender is held back, so what it could send is unknown.
		return max(s.rate, climbFactor*carried, float64(backlog)/drainTime.Seconds())
	case s.windowed:
		return carried + float64(backlog)
	}
	arrived := max(0, carried+float64(backlog-s.backlog)/seconds)
	return arrivalShare*arrived + float64(backlog)/drainTime.Seconds()
}
