package surakav

import (
	"math"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/surakav/model"
)

// rules is a bank with the options applied. All connections share it.
type rules struct {
	bank       *model.Bank
	tolerance  float64       // δ
	longestGap time.Duration // ρ
	scale      [2]float64    // by role
}

// size returns the cells of one end's burst in a round.
func (r *rules) size(round model.Round, role scheduler.Role) int {
	return max(1, int(math.Round(float64(round[role])*r.scale[role])))
}

// burst returns the cells to send for a reference's size: what waits, within the tolerance.
func (r *rules) burst(size, backlog int) int {
	const slack = 1e-9 // or 10 × (1 − 0.9) would round down to 0
	within := func(factor float64) int { return max(1, int(float64(size)*factor+slack)) }
	return min(max(backlog, within(1-r.tolerance)), within(1+r.tolerance))
}

// gapAt returns the gap at a quantile from 0 up to 1.
func (r *rules) gapAt(quantile float64) time.Duration {
	whole, part := math.Modf(quantile * (model.Quantiles - 1))
	from, to := r.bank.Gaps[int(whole)], r.bank.Gaps[int(whole)+1]
	return min(from+time.Duration(part*float64(to-from)), r.longestGap)
}

// demand is the most that the references ask of one end.
type demand struct {
	size int     // cells in a burst
	rate float64 // cells a second, over a reference, at the mean gap
}

func (r *rules) demandOn(role scheduler.Role) (most demand) {
	const points = 4 * model.Quantiles
	meanGap := 0.0
	for i := range points {
		meanGap += r.gapAt((float64(i)+0.5)/points).Seconds() / points
	}
	for _, reference := range r.bank.References {
		cells := 0
		for _, round := range reference {
			size := r.size(round, role)
			cells, most.size = cells+size, max(most.size, size)
		}
		most.rate = max(most.rate, float64(cells)/float64(len(reference))/meanGap)
	}
	return most
}

// player is one end's way through the references.
type player struct {
	scheduler.Passive
	*rules
	link *scheduler.Link

	ahead model.Reference // the rest of the present one
	left  int             // cells of the burst that is leaving
}

// Stop drops the reference, so that each visit begins one.
func (p *player) Stop(time.Duration) { p.ahead, p.left = nil, 0 }

// nextRound goes on to a random reference when one runs out.
func (p *player) nextRound() model.Round {
	if len(p.ahead) == 0 {
		p.ahead = p.bank.References[p.link.Rand.IntN(len(p.bank.References))]
	}
	round := p.ahead[0]
	p.ahead = p.ahead[1:]
	return round
}

func (p *player) nextGap() time.Duration { return p.gapAt(p.link.Rand.Float64()) }
