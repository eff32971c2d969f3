package stepfit

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/chameleon-pt/chameleon/internal/steps"
)

// Each number of a table moves as if so many steps had been seen that leave it
// alone, and so many more that move it with its neighbors.
const damping, stiffness = 3.0, 6.0

// bendPrice keeps a curve from following chance: it is the bits, in a round, that
// half the square of a bend costs.
const bendPrice = 1.0

// A number moves by at most this in a round.
const longestMove = 0.5

// slope gathers how the cost changes with the numbers that decide one step from
// one level: its factors, and then the odds of each of the level's patterns.
type slope struct {
	level    steps.Level
	move     steps.Move
	curves   []*steps.Curve
	curveOf  map[uint8]int // by pattern
	gradient []float64
	fisher   []float64
	met      []float64 // the steps that were expected at each number
}

func newSlope(t *steps.Table, level steps.Level, move steps.Move) *slope {
	s := &slope{level: level, move: move, curveOf: map[uint8]int{}}
	for sign := range steps.Signs {
		s.curves = append(s.curves, &t.Factors[level][move][sign])
	}
	for i := range t.Patterns {
		if t.Patterns[i].Level() == level {
			s.curveOf[uint8(i)], s.curves = len(s.curves), append(s.curves, &t.Patterns[i].Odds[move])
		}
	}
	n := len(s.curves) * steps.Points
	s.gradient, s.fisher, s.met = make([]float64, n), make([]float64, n*n), make([]float64, n)
	return s
}

// add counts a draw whose logarithm of odds changes the cost by so much.
func (s *slope) add(d *steps.Draw, change float64) {
	var (
		at      [2 * (steps.Signs + 1)]int
		weights [len(at)]float64
	)
	put := func(slot, curve int, p steps.Place) {
		at[2*slot], at[2*slot+1] = curve*steps.Points+int(p.Point), curve*steps.Points+int(p.Point)+1
		weights[2*slot], weights[2*slot+1] = 1-float64(p.Beyond), float64(p.Beyond)
	}
	for sign, p := range d.Demand {
		put(sign, sign, p)
	}
	put(int(steps.Signs), s.curveOf[d.Case], d.Stay)
	chance := d.Chances[s.move]
	for i, row := range at {
		s.gradient[row] += change * weights[i]
		s.met[row] += chance * weights[i]
		for j, column := range at {
			s.fisher[row*len(s.met)+column] += chance * (1 - chance) * weights[i] * weights[j]
		}
	}
}

// descend takes a step of the natural gradient.
func (s *slope) descend(rate float64) error {
	n := len(s.met)
	for i := range n {
		s.fisher[i*n+i] += damping
		if (i+1)%steps.Points != 0 {
			s.fisher[i*n+i] += stiffness
			s.fisher[(i+1)*n+i+1] += stiffness
			s.fisher[i*n+i+1] -= stiffness
			s.fisher[(i+1)*n+i] -= stiffness
		}
	}
	for i := range n {
		if at := i % steps.Points; at > 0 && at < steps.Points-1 {
			curve := s.curves[i/steps.Points]
			bend := bendPrice * (curve[at-1] - 2*curve[at] + curve[at+1])
			s.gradient[i-1], s.gradient[i], s.gradient[i+1] = s.gradient[i-1]+bend, s.gradient[i]-2*bend, s.gradient[i+1]+bend
		}
	}
	var moves mat.VecDense
	if err := moves.SolveVec(mat.NewDense(n, n, s.fisher), mat.NewVecDense(n, s.gradient)); err != nil {
		return err
	}
	for i := range n {
		s.curves[i/steps.Points][i%steps.Points] -= max(-longestMove, min(longestMove, rate*moves.AtVec(i)))
	}
	s.order()
	s.center()
	return nil
}

// order keeps more demand from making a step up less likely, or a step down more.
// Where two neighbors disagree, the one that was met less often gives way more.
func (s *slope) order() {
	for _, sign := range []steps.Sign{steps.Queue, steps.Flow, steps.Asking, steps.Silence} {
		if s.level == steps.Trickle && sign == steps.Asking {
			continue // closes fill its up slots more than a page's first cells do
		}
		curve, met := s.curves[sign], s.met[int(sign)*steps.Points:]
		rises := (s.move == steps.Up) != (sign == steps.Silence)
		for range 4 * steps.Points {
			for i := range steps.Points - 1 {
				if (curve[i+1] > curve[i]) != rises {
					curve[i] += (curve[i+1] - curve[i]) * (met[i+1] + 1) / (met[i] + met[i+1] + 2)
					curve[i+1] = curve[i]
				}
			}
		}
	}
}

// center moves each factor's mean into the odds, which changes no chance. So the
// odds are those under the usual demand, and stay usable without the factors.
func (s *slope) center() {
	shift := 0.0
	for sign, curve := range s.curves[:steps.Signs] {
		var sum, count float64
		for i, x := range curve {
			sum, count = sum+s.met[sign*steps.Points+i]*x, count+s.met[sign*steps.Points+i]
		}
		for i := range curve {
			curve[i] -= sum / max(count, 1)
		}
		shift += sum / max(count, 1)
	}
	for which, curve := range s.curves {
		for i := range curve {
			if which >= int(steps.Signs) {
				curve[i] += shift
			}
			curve[i] = max(-math.Log(steps.Most), min(math.Log(steps.Most), curve[i]))
		}
	}
}
