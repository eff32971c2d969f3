package chameleon

import (
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/internal/steps"
)

// A visit's first answer leaves so many periods after its first cell, or at the
// next period if it is not ready. Few circuits are that slow.
const openingPeriods = 2

// A client before this version of the protocol halts once it has padded for 90 s
// without traffic. So tor's keep-alives are sent to it as traffic, and a link
// that has none stops in time.
const trickleVersion, oldClientPatience = 3, 80 * time.Second

// The slots of the talk level leave in threes, which hold a kilobyte. The client's
// beat drifts against ours and the clock, so that no poll just misses it every time.
const talkBatch, talkDownBeat = 3, steps.Period / 3

// stepper is the bridge of the steps controller. Each period it has its rule
// choose the rates, spaces its own slots evenly, and names the client's.
type stepper struct {
	scheduler.Passive
	rule
	prober prober

	visiting bool
	ended    bool // the stream, in either direction

	// Of a visit's opening.
	heard            bool // a lone cell from the client
	heardAt, opensAt time.Duration

	// Of the present period.
	periodAt, periodClock time.Duration
	slot, slots           int
	grain                 time.Duration // slots leave at multiples of it
	announced             rates
	credit                rates // the shares of a slot that rounding has left over
	namedFor              int   // further periods that the client has slots for

	busyAt    time.Duration // when the client last had reason to think the link busy
	reassures bool          // the cell that waits is traffic only for an old client's sake
}

// Received wakes an idle bridge for traffic, and not for a lone cell.
func (s *stepper) Received(now time.Duration, cell scheduler.Cell) error {
	s.prober.received++
	s.up.count(s.link.Clock(now), cell)
	s.ended = s.ended || cell.Kind == scheduler.End
	if cell.Kind == scheduler.Data {
		s.busyAt = now
	}
	if !s.visiting && cell.Kind.Real() && !s.link.Busy() {
		s.heard, s.heardAt = true, now
	}
	if cell.Kind != scheduler.Control {
		return nil
	}
	if e, ok := parseEcho(cell.Message); ok {
		s.prober.echoed(s.link.Clock(now), e)
		return nil
	}
	_, err := parseUpload(cell.Message) // the up slots say the same, and cannot lie
	return err
}

// Queued takes an answer to a lone cell for traffic: tor sends no keep-alive so
// soon after it has heard a cell.
func (s *stepper) Queued(now time.Duration) {
	s.reassures = s.visiting && !s.link.Busy() && s.link.Before(trickleVersion) && now-s.busyAt > oldClientPatience/4
	if s.reassures || !s.visiting && s.answers(now) {
		s.link.Vouch()
	}
}

func (s *stepper) answers(now time.Duration) bool {
	return s.heard && now-s.heardAt <= scheduler.RunGap
}

// Start waits for a whole period, so that a visit opens alike whether its first
// cell was traffic or only its answer is.
func (s *stepper) Start(now time.Duration) {
	if s.visiting {
		return
	}
	if !s.answers(now) {
		s.heardAt = now
		if s.link.Backlog() > 0 { // the bridge speaks first
			s.heardAt -= openingPeriods * steps.Period
		}
	}
	s.opensAt = s.heardAt + max(openingPeriods, (now-s.heardAt+steps.Period-1)/steps.Period)*steps.Period
	s.visiting, s.heard, s.busyAt, s.announced, s.credit = true, false, now, rates{}, rates{}
	s.periodAt, s.slot, s.slots = s.opensAt-steps.Period, 0, 0
}

func (s *stepper) Next() time.Duration {
	switch {
	case s.visiting && s.slot < s.slots:
		offset := steps.Period * time.Duration(s.slot) / time.Duration(s.slots)
		return s.periodAt + offset.Truncate(s.grain)
	case s.visiting:
		return s.periodAt + steps.Period
	case s.link.Backlog() > 0:
		return 0
	}
	return scheduler.Never
}

func (s *stepper) Fire(now time.Duration) scheduler.Action {
	if !s.visiting {
		s.link.Decide(now, 0, 0)
		return scheduler.Carry
	}
	// A blocked link loses the rest of its period, so that the walk keeps to the clock.
	over := s.slot == s.slots || s.slot > 1 && s.link.Clock(now) >= s.periodClock+steps.Period
	if over && !s.beginPeriod(now) {
		s.link.Post([]byte{messageStop})
		s.link.Decide(now, 0, 0)
		s.visiting = false
	}
	s.slot++
	return scheduler.Fill
}

func (s *stepper) Sent(now time.Duration, kind scheduler.Kind) {
	s.prober.sent++
	s.ended = s.ended || kind == scheduler.End
	if kind == scheduler.Data {
		if s.busyAt = now; s.reassures {
			kind, s.reassures = scheduler.Lone, false
		}
	}
	s.down.count(s.link.Clock(now), scheduler.Cell{Kind: kind, Size: scheduler.CellSize})
}

// beginPeriod reports whether there is one. No visit ends on a busy link, since
// nothing would start the next.
func (s *stepper) beginPeriod(now time.Duration) bool {
	clock := s.link.Clock(now)
	switch {
	case s.announced == (rates{}):
		s.open(clock)
	case !s.link.Busy() && (s.overstays(now) || s.closes(clock)):
		return false
	case s.prober.overdue(clock) > 0:
		// The walk waits, or it would take an outage for the page's end.
	case !s.step(clock):
		return false
	}
	next := s.rates()
	next.down = min(next.down, s.link.MostRate())
	if !s.link.OldPeer {
		next.down, next.up = s.prober.limit(clock, next.down, next.up)
	}
	s.held = next != s.rates()
	s.credit.down += next.down * steps.Period.Seconds()
	s.periodAt, s.slot, s.slots, s.grain = now, 0, max(1, int(s.credit.down)), s.tick
	s.periodClock, s.credit.down = clock, max(0, s.credit.down-float64(s.slots))
	if s.walk.Level() == steps.Talk {
		s.grain = talkDownBeat
	}
	if next.down == s.link.MostRate() { // then the endpoint spaces every cell
		s.grain = 0
	}
	if s.namedFor--; next != s.announced {
		s.link.Decide(now, next.down, next.up)
		s.announced, s.namedFor = next, 0
	}
	if s.namedFor <= 0 {
		s.name(clock, next.up)
		s.slots = max(s.slots, 2) // so that messages cannot starve the stream
	}
	return true
}

// open reports the opening's wait as the sure draws that it comes to.
func (s *stepper) open(clock time.Duration) {
	last := (s.opensAt - s.heardAt) / steps.Period
	for period := time.Duration(openingPeriods); period <= last; period++ {
		situation := steps.Situation{Question: steps.Begin, Stage: uint8(period)}
		s.roll(clock, steps.Ruled(situation, chanceIf(period == last, 1), 0))
	}
	s.begin(clock)
	s.prober.restart(clock)
}

// closes reports that a connection which is closing has hidden its last page. It
// has no use for a trickle, and its Close waits for the padding to end.
func (s *stepper) closes(clock time.Duration) bool {
	return s.ended && s.walk.Level() < steps.Low && s.link.Backlog() == 0 && clock-s.lastTraffic() > scheduler.RunGap
}

// overstays reports that an end would soon halt for padding without traffic.
func (s *stepper) overstays(now time.Duration) bool {
	if s.link.Before(trickleVersion) {
		return now-s.busyAt > oldClientPatience
	}
	return now-s.busyAt > s.longestTail()
}

// name has this period's first slot give the client its slots.
func (s *stepper) name(clock time.Duration, rate float64) {
	next := play{target: s.carrier()}
	if s.link.OldPeer {
		low, high := paceLimits(next.target)
		lasts := float64(strings.Count(next.dirs, string(up))) / rate * float64(time.Second)
		ticks := time.Duration(next.ticks[len(next.dirs)])
		next.pace = min(max(time.Duration(lasts)/ticks, low), high)
		s.namedFor = int(ticks * next.pace / steps.Period)
	} else {
		s.namedFor = s.periodsToName()
		next.probe, next.size = s.prober.launch(clock), size{length: time.Duration(s.namedFor) * steps.Period, down: 1}
		s.credit.up += rate * next.size.length.Seconds()
		next.size.up = int(s.credit.up)
		s.credit.up -= float64(next.size.up)
		if s.walk.Level() == steps.Talk {
			next.size.down = max(1, next.size.up/talkBatch)
		}
	}
	var message [scheduler.MaxMessage]byte
	s.link.Post(s.targets.appendPlay(message[:0], next))
}

// periodsToName is few where the link must be probed often, and many where a
// message would take a large share of the slots.
func (s *stepper) periodsToName() int {
	switch {
	case s.walk.Level() < steps.Low:
		return int(maxResizedLength/steps.Period) - 1
	case s.prober.count < firstProbes || s.prober.out != 0:
		return 1
	}
	return 2
}
