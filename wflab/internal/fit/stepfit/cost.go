package stepfit

import (
	"math"
	"time"

	"github.com/chameleon-pt/chameleon/internal/steps"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// prices say how many bits of the bound a preset gives up to save a megabyte,
// and to save a second of waiting.
type prices struct {
	megabyte, second float64
	// Data weighs more on a page of less than usualCells, by this power of the ratio.
	smallness float64
}

const usualCells = 5000

func pricesOf(preset string) prices {
	switch preset {
	case "light":
		return prices{3, 3.9, 0.4}
	case "strong":
		return prices{0.135, 0.37, 0.1}
	}
	return prices{0.53, 1, 0.75}
}

// What the level talk takes and gives, with some room. A chat or a poll pays only
// for more than that, and dearly.
const (
	talkCells     = 17 // in a period
	talkDelay     = 200 * time.Millisecond
	everydayPrice = 3
)

// toCome holds what a take costs from each period on, in bits.
type toCome []float64

func periodOf(at time.Duration) int { return int(max(0, at) / steps.Period) }

func (c toCome) from(period int) float64 { return c[min(period, len(c)-1)] }

// of returns what each period costs, but for its bits.
func (p prices) of(s scene, t take) toCome {
	cost := make(toCome, periodOf(t.output[len(t.output)-1].Time)+2)
	for _, c := range t.output {
		cost[periodOf(c.Time)]++
	}
	perCell := p.megabyte * simulator.Megabytes(1)
	for i, cells := range cost {
		if s.everyday {
			cost[i] = everydayPrice * perCell * max(0, cells-2*talkCells)
		} else {
			cost[i] = perCell * cells * math.Pow(usualCells/max(s.cells, usualCells/20), p.smallness)
		}
	}
	perSecond := p.second
	if s.everyday {
		perSecond *= everydayPrice
	}
	for _, w := range t.waits {
		for from := w.From; from < w.Until; {
			until := min(w.Until, from.Truncate(steps.Period)+steps.Period)
			cost[periodOf(from)] += perSecond * (until - from).Seconds()
			from = until
		}
	}
	return cost
}

// charge adds the bits, and sums the periods up from the last.
func (r *rehearsal) charge(prior steps.Prior) {
	for n, cost := range r.costs {
		for i := range r.draws[n] {
			// A draw's own bits do not depend on how it falls, so they count as past.
			if d := &r.draws[n][i]; !r.everyday {
				cost[max(0, min(periodOf(d.At), len(cost))-1)] += prior.Bits(d)
			}
		}
		for i := len(cost) - 2; i >= 0; i-- {
			cost[i] += cost[i+1]
		}
	}
}
