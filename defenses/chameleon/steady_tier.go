package chameleon

import (
	"cmp"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/defenses/chameleon/pool"
)

// A tier with fewer targets of its own borrows the nearest. One with more is
// thinned, to bound the work of grouping them.
const leastPerTier, mostPerTier = 128, 1024

// tierSpread is the factor by which a target's own rate may differ from its tier's.
const tierSpread = 1.4

// tier holds the targets that are played at one rate.
type tier struct {
	*candidates
	rate float64 // down slots a second; 0 leaves each target its own
}

func newTiers(targets []*target, l ladderSettings) []tier {
	if l.tiers == 0 {
		return []tier{{candidates: newCandidates(thin(targets))}}
	}
	rates := make(map[*target]float64, len(targets))
	for _, t := range targets {
		rates[t] = t.downRate()
	}
	tiers := make([]tier, l.tiers)
	for i := range tiers {
		rate := l.rate(i)
		distance := func(t *target) float64 { return max(rates[t]/rate, rate/rates[t]) }
		byDistance := slices.Clone(targets)
		slices.SortStableFunc(byDistance, func(a, b *target) int { return cmp.Compare(distance(a), distance(b)) })
		n := min(leastPerTier, len(targets))
		for n < len(targets) && distance(byDistance[n]) <= tierSpread {
			n++
		}
		tiers[i] = tier{newCandidates(thin(byDistance[:n])), rate}
	}
	return tiers
}

func thin(targets []*target) []*target {
	kept := make([]*target, min(len(targets), mostPerTier))
	for i := range kept {
		kept[i] = targets[i*len(targets)/len(kept)]
	}
	return kept
}

// pace returns how long a tick of t takes at a rate: its own time if t's rate
// lies within tierSpread of that, and otherwise what gives the rate.
func pace(t *target, rate float64) time.Duration {
	pace := pool.Tick
	if rate > 0 {
		if ratio := t.downRate() / rate; max(ratio, 1/ratio) > tierSpread {
			pace = time.Duration(float64(pace) * ratio)
		}
	}
	low, high := paceLimits(t)
	return min(max(pace, low), high)
}
