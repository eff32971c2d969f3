package chameleon

import (
	"math"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
)

// ladderSettings say what the tiers are, and when to change between them.
type ladderSettings struct {
	tiers       int
	base, step  float64 // the lowest rate; the factor between tiers
	spread      float64
	backlog     float64 // the load that calls for the second tier
	noise       float64 // σ of the log-normal factor on the load
	hold        time.Duration
	streamAfter time.Duration
}

func (l ladderSettings) rate(tier int) float64 { return l.base * math.Pow(l.step, float64(tier)) }

// ladder picks the tier. The tiers that it picks and the time at which padding
// stops are all that the link shows of the traffic.
type ladder struct {
	*ladderSettings
	tier     int
	mirrored bool
	chosen   time.Duration
	down, up stream
}

func (l *ladder) reset(now time.Duration) { *l = ladder{ladderSettings: l.ladderSettings, chosen: now} }

func (l *ladder) count(dir trace.Direction, carriedData bool) {
	s := &l.down
	if dir == trace.Up {
		s = &l.up
	}
	s.slots++
	if carriedData {
		s.used++
	}
}

// choose returns the tier of the next target, and whether to mirror it.
func (l *ladder) choose(now time.Duration, link *scheduler.Link) (tier int, mirrored bool) {
	period := now - l.chosen
	if l.tiers == 0 || period < l.hold {
		return l.tier, l.mirrored
	}
	l.chosen = now
	// A download's level is a tier. An upload has the small share of the slots
	// at level 0, and a mirrored tier above that.
	l.down.update(period, l.streamAfter, l.tiers-1, l.rate)
	l.up.update(period, l.streamAfter, l.tiers, func(level int) float64 { return l.rate(level - 1) })

	load := float64(link.Backlog()) * math.Exp(l.noise*link.Rand.NormFloat64())
	l.tier = l.down.level
	for l.tier < l.tiers-1 && load >= l.backlog*l.rate(l.tier)/l.base {
		l.tier++
	}
	// When both directions are loaded, they take turns.
	if l.mirrored = l.up.level > 0 && (l.tier == 0 || !l.mirrored); l.mirrored {
		l.tier = l.up.level - 1
	}
	return l.tier, l.mirrored
}

// stream follows a sustained transfer in one direction. Tor's flow control keeps
// the backlog of one small, so its sign is that the slots stay full.
type stream struct {
	slots, used int // in this period
	fullFor     time.Duration
	level       int // 0 while there is no such transfer
}

func (s *stream) update(period, after time.Duration, top int, rate func(level int) float64) {
	// A sender that waits for acknowledgements cannot quite fill bursty slots.
	fullShare := 0.95
	if s.level > 0 {
		fullShare = 0.75
	}
	if s.used > 0 && float64(s.used) >= fullShare*float64(s.slots) {
		if s.fullFor += period; s.level > 0 || s.fullFor >= after {
			s.level = min(s.level+1, top)
		}
	} else {
		s.fullFor = 0
		for s.level > 0 && float64(s.used)/period.Seconds() < fullShare*rate(s.level-1) {
			s.level--
		}
	}
	s.slots, s.used = 0, 0
}
