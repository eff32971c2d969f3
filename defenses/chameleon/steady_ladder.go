package chameleon

import (
	"math"
	"math/rand/v2"
	"time"
)

// ladderSettings say what the ramp and the tiers are, and when to change tier.
type ladderSettings struct {
	ramp             time.Duration
	rampFrom, rampTo float64

	tiers      int
	base, step float64 // the lowest rate; the factor between tiers
	backlog    float64 // the load that calls for the second tier
	power      float64 // of step, in the factor between the loads of two tiers
	noise      float64 // σ of the log-normal factor on the load

	after, hold, memory time.Duration
}

func (l *ladderSettings) rate(tier int) float64 { return l.base * math.Pow(l.step, float64(tier)) }

// tierFor returns the tier that is nearest to a rate.
func (l *ladderSettings) tierFor(rate float64) int {
	return int(max(0, min(float64(l.tiers-1), math.Round(math.Log(rate/l.base)/math.Log(l.step)))))
}

const (
	// hysteresis is the share of a tier's load that is enough to stay in it.
	hysteresis = 0.6
)

// ladder picks a page's rate. Every visit opens with the same ramp, which shows
// nothing. The tiers that follow do show, so it chooses seldom and with noise.
type ladder struct {
	*ladderSettings
	began, nextChoice time.Duration
	tier              int
	current           float64 // cells a second, after the ramp

	carried   float64 // real cells, fading with time
	fresh     int     // and those not yet added
	carriedAt time.Duration
}

func (l *ladder) reset(now time.Duration) {
	*l = ladder{ladderSettings: l.ladderSettings, began: now, carriedAt: now, nextChoice: now + l.hold, current: l.base}
	if l.ramp > 0 {
		l.tier, l.current, l.nextChoice = l.tierFor(l.rampTo), l.rampTo, now+l.ramp+l.after
	}
}

// choose returns the rate, and for how long it stands. When it draws depends on
// the clock alone.
func (l *ladder) choose(now time.Duration, backlog int, random *rand.Rand) (rate float64, stands time.Duration) {
	if l.memory > 0 {
		l.carried = l.carried*math.Exp(-float64(now-l.carriedAt)/float64(l.memory)) + float64(l.fresh)
	}
	l.fresh, l.carriedAt = 0, now
	if age := now - l.began; age < l.ramp {
		return l.rampFrom * math.Pow(l.rampTo/l.rampFrom, float64(age)/float64(l.ramp)), l.ramp - age
	}
	if now >= l.nextChoice {
		l.tier = l.forLoad((float64(backlog) + l.carried) * math.Exp(l.noise*random.NormFloat64()))
		l.current, l.nextChoice = l.rate(l.tier), now+l.hold
	}
	return l.current, l.nextChoice - now
}

// forLoad climbs one tier at most, since the noise is often large.
func (l *ladder) forLoad(load float64) int {
	tier := 0
	for ; tier < l.tiers-1 && tier <= l.tier; tier++ {
		needed := l.backlog * math.Pow(l.step, l.power*float64(tier))
		if tier < l.tier {
			needed *= hysteresis
		}
		if load < needed {
			break
		}
	}
	return tier
}
