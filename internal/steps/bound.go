package steps

import "math"

// Prior is the mean chances in each situation: the best guess at a move by
// someone who has seen the earlier moves, and not the traffic.
type Prior map[Situation]*[Stay + 1]float64

// Add counts a visit's draws.
func (p Prior) Add(draws []Draw) {
	for i := range draws {
		p.add(draws[i].Situation, draws[i].Chances)
	}
}

func (p Prior) add(s Situation, chances [Stay + 1]float64) {
	sums := p[s]
	if sums == nil {
		sums = new([Stay + 1]float64)
		p[s] = sums
	}
	for move, chance := range chances {
		sums[move] += chance
	}
}

// Fade gives what has been counted so far a share of its weight.
func (p Prior) Fade(share float64) {
	for _, sums := range p {
		for move := range sums {
			sums[move] *= share
		}
	}
}

// Chances leaves every move some chance, even in a situation that never arose.
func (p Prior) Chances(s Situation) (chances [Stay + 1]float64) {
	chances = [...]float64{Up: 0.02, Down: 0.02, Stay: 0.5} // in draws
	if sums := p[s]; sums != nil {
		chances = [...]float64{chances[Up] + sums[Up], chances[Down] + sums[Down], chances[Stay] + sums[Stay]}
	}
	total := chances[Up] + chances[Down] + chances[Stay]
	return [...]float64{chances[Up] / total, chances[Down] / total, chances[Stay] / total}
}

// Bits returns the divergence of a draw's chances from the prior's. Summed over
// a visit, its mean bounds what the moves say about the traffic. That holds for
// any prior that was made without that visit.
func (p Prior) Bits(d *Draw) (bits float64) {
	for move, expected := range p.Chances(d.Situation) {
		if chance := d.Chances[move]; chance > 0 {
			bits += chance * math.Log2(chance/expected)
		}
	}
	return bits
}

// restartBits is what it shows when padding begins again within a visit: the time
// of that, to a millisecond in a quarter of an hour.
const restartBits = 20

// Tally is as much of a visit's draws as its bound needs.
type Tally struct {
	own  float64 // the bits that do not depend on the prior
	sums []sum
}

type sum struct {
	Situation
	chances [Stay + 1]float32
}

// TallyOf sums up the draws of one visit.
func TallyOf(draws []Draw) (t Tally) {
	index, begun := map[Situation]int{}, false
	for i := range draws {
		d := &draws[i]
		at, met := index[d.Situation]
		if !met {
			at, index[d.Situation], t.sums = len(t.sums), len(t.sums), append(t.sums, sum{Situation: d.Situation})
		}
		for move, chance := range d.Chances {
			if t.sums[at].chances[move] += float32(chance); chance > 0 {
				t.own += chance * math.Log2(chance)
			}
		}
		if d.Question == Begin && d.Taken == Up {
			if begun {
				t.own += restartBits
			}
			begun = true
		}
	}
	return t
}

// Bound returns each visit's bits, against the prior of the visits in the other
// half. It returns nil if none had a draw.
func Bound(visits []Tally) (bits []float64) {
	halves := [2]Prior{{}, {}}
	for i, t := range visits {
		for _, s := range t.sums {
			halves[i%2].add(s.Situation, [...]float64{float64(s.chances[Up]), float64(s.chances[Down]), float64(s.chances[Stay])})
		}
	}
	if len(halves[0])+len(halves[1]) == 0 {
		return nil
	}
	for i, t := range visits {
		own := t.own
		for _, s := range t.sums {
			for move, expected := range halves[1-i%2].Chances(s.Situation) {
				own -= float64(s.chances[move]) * math.Log2(expected)
			}
		}
		bits = append(bits, own)
	}
	return bits
}
