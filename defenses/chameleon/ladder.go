package chameleon

import (
	"math"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
)

// ladderSettings say what the tiers are, and when to change between them.
type ladderSettings struct {
	tiers       int
	base, step  float64 // the lowest rate; the factor between tiers
	backlog     float64 // the load that calls for the second tier
	noise       float64 // σ of the log-normal factor on the load
	streamAfter time.Duration
	hold        time.Duration
}

func (l *ladderSettings) rate(tier int) float64 { return l.base * math.Pow(l.step, float64(tier)) }

// tierFor returns the lowest tier that has the rate, or else the highest.
func (l *ladderSettings) tierFor(rate float64) int {
	tier := 0
	for tier < l.tiers-1 && l.rate(tier) < rate {
		tier++
	}
	return tier
}

const (
	// hysteresis is the share of a tier's load that is enough to stay in it.
	hysteresis = 0.6
	// A page can keep a level backlog by chance, but not once the rate changes.
	// So a backlog that is level for suspectAfter gets the next tier, just as a
	// large one would, and is a download only if it stays level for probeTime.
	suspectAfter, probeTime = 3 * time.Second, 2 * time.Second
)

// ladder picks the tier. The tiers that it picks and the time at which padding
// stops are all that the link shows of the traffic. So for a page it chooses
// seldom and with much noise; only a sustained transfer is followed closely.
type ladder struct {
	*ladderSettings
	pageTier        int
	chosen, climbed time.Duration
	download        stream
	// uploadRate is what the client's stream last asked for.
	uploadRate float64
}

func (l *ladder) reset(now time.Duration) {
	*l = ladder{ladderSettings: l.ladderSettings, chosen: now, download: stream{patience: l.streamAfter, since: now}}
}

// choose returns the tier of the next target, and whether to mirror it.
func (l *ladder) choose(now time.Duration, link *scheduler.Link) (tier int, mirrored bool) {
	if l.tiers == 0 {
		return 0, false
	}
	proof := scheduler.Never
	if l.pageTier > 0 && now-l.climbed >= probeTime {
		proof = now - l.climbed + streamPeriod // so the level began before the climb
	}
	l.download.update(now, link.Backlog(), proof, l.base)
	switch {
	case l.download.rate > 0:
		l.pageTier = 0
		return l.tierFor(l.download.rate), false
	case l.uploadRate > 0 && link.Backlog() < leastLevel/2:
		return l.tierFor(l.uploadRate), true
	case now-l.chosen >= l.hold:
		tier := l.forLoad(float64(link.Backlog()) * math.Exp(l.noise*link.Rand.NormFloat64()))
		if l.download.levelFor >= suspectAfter {
			tier = min(l.pageTier+1, l.tiers-1)
		}
		if tier > l.pageTier {
			l.climbed = now
		}
		l.pageTier, l.chosen = tier, now
	}
	return l.pageTier, false
}

// forLoad climbs one tier at most, since the noise is often large.
func (l *ladder) forLoad(load float64) int {
	tier := 0
	for ; tier < l.tiers-1 && tier <= l.pageTier; tier++ {
		needed := l.backlog * math.Pow(l.step*l.step, float64(tier))
		if tier < l.pageTier {
			needed *= hysteresis
		}
		if load < needed {
			break
		}
	}
	return tier
}
