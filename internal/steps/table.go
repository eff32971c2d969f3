// Package steps holds the table from which Chameleon draws its steps between
// rates, the walk down it, and the bound on what that walk shows.
//
// A pattern is the last few levels of a walk. The table gives each pattern the
// odds of a step up and of a step down, by the time spent at the level. Those
// odds know nothing of the traffic. Each sign of demand then multiplies them by a
// factor, so that the walk leans towards what the traffic needs.
package steps

import (
	"math"
	"slices"
	"time"

	"github.com/armon/go-radix"
)

// Period is the time between two draws.
const Period = 250 * time.Millisecond

// Level is one of the rates that a link steps between.
type Level uint8

// A visit goes from Idle to Low, then between neighbors, and from Trickle to Idle.
const (
	Idle Level = iota
	Trickle
	Talk
	Low
	High
	Levels
)

// Move is what a draw gives.
type Move uint8

// Up and Down come first, since they index a table's rows.
const (
	Up Move = iota
	Down
	Stay
)

// Allows reports whether a table decides this step. It starts and ends no visit.
func (l Level) Allows(m Move) bool {
	return m == Up && Trickle <= l && l < High || m == Down && l > Trickle
}

// Sign is one thing that the bridge knows of the demand.
type Sign uint8

// The signs, with their units.
const (
	Queue    Sign = iota // cells that wait at the bridge
	Flow                 // real cells a second down, over about a second
	Asking               // percent of the up slots that hold real cells
	Silence              // seconds since traffic last went both ways
	Recently             // real cells down, over about ten seconds
	Signs
)

// Demand has a value for each sign.
type Demand [Signs]float32

// Points is how many numbers a Curve has.
const Points = 7

// Curve is the logarithm of odds, or of a factor on them, at the points of an Axis.
type Curve [Points]float64

// Axis is the values at which a Curve is given. Between two, it runs straight.
type Axis [Points]float32

// StayAxis is the seconds at a level.
func StayAxis() Axis { return Axis{0.25, 1, 2.5, 5, 10, 20, 50} }

// Axis returns the values of a sign.
func (s Sign) Axis() Axis {
	return [Signs]Axis{
		Queue:    {0, 2, 8, 30, 100, 200, 400},
		Flow:     {0, 4, 15, 50, 150, 400, 1000},
		Asking:   {0, 5, 15, 30, 55, 80, 100},
		Silence:  {0, 0.75, 2, 5, 12, 30, 60},
		Recently: {0, 30, 120, 400, 1200, 3000, 8000},
	}[s]
}

// Place is a value on an Axis: so far from one point towards the next.
type Place struct {
	Point  uint8
	Beyond float32
}

// Place holds a value to the axis's ends.
func (a Axis) Place(value float32) Place {
	point := 0
	for point < Points-2 && value > a[point+1] {
		point++
	}
	return Place{uint8(point), min(1, max(0, (value-a[point])/(a[point+1]-a[point])))}
}

// At returns the curve's value.
func (c *Curve) At(p Place) float64 {
	return c[p.Point] + float64(p.Beyond)*(c[p.Point+1]-c[p.Point])
}

// Pattern is the last levels of a walk, the present one last, and its odds of each step.
type Pattern struct {
	Levels []Level
	Odds   [Stay]Curve
}

// Level returns the level that the pattern has come to.
func (p *Pattern) Level() Level { return p.Levels[len(p.Levels)-1] }

// Table is one preset's patterns and factors. Only fitting changes one, and
// never while it is walked.
type Table struct {
	Preset   string
	Patterns []Pattern
	Factors  [Levels][Stay][Signs]Curve
	// trie leads from levels, the present one first, to a pattern's index.
	trie *radix.Tree
}

// Clone returns a table whose numbers can be changed apart.
func (t *Table) Clone() *Table {
	clone := *t
	clone.Patterns = slices.Clone(t.Patterns)
	return &clone
}

// longestPattern is the most levels that a walk remembers.
const longestPattern = 6

// Bias is what the options do to the odds at the levels Low and High.
type Bias struct {
	Lean     float64 // a power of each factor of demand
	Up, Down float64 // factors
}

// Walk is one link's place in a table.
type Walk struct {
	table   *Table
	recent  [longestPattern]byte // levels, the present one first
	pattern int
	periods int // at this level
}

// Begin returns a walk that has just left Idle.
func (t *Table) Begin() Walk {
	w := Walk{table: t}
	w.enter(Low)
	return w
}

func (w *Walk) enter(l Level) {
	copy(w.recent[1:], w.recent[:])
	w.recent[0], w.periods = byte(l), 0
	_, index, _ := w.table.trie.LongestPrefix(string(w.recent[:]))
	w.pattern = index.(int) // Parse has seen to it that every walk finds one
}

// Level returns the present level.
func (w *Walk) Level() Level { return Level(w.recent[0]) }

// Stayed returns the time at it, when the next draw comes.
func (w *Walk) Stayed() time.Duration { return time.Duration(w.periods+1) * Period }

// Weigh returns the next draw, which has yet to be taken.
func (w *Walk) Weigh(demand Demand, bias Bias) Draw {
	level := w.Level()
	d := Draw{Situation: Situation{Question: Step, Case: uint8(w.pattern), Stage: stageOf(w.periods)}, Fitted: true}
	d.Stay = StayAxis().Place(float32(w.Stayed().Seconds()))
	for s := range Signs {
		d.Demand[s] = s.Axis().Place(demand[s])
	}
	if level < Low {
		bias = Bias{1, 1, 1}
	}
	var odds [Stay]float64
	for move, factor := range [...]float64{Up: bias.Up, Down: bias.Down} {
		if !level.Allows(Move(move)) {
			continue
		}
		lean := 0.0
		for s := range Signs {
			lean += w.table.Factors[level][move][s].At(d.Demand[s])
		}
		odds[move] = factor * math.Exp(w.table.Patterns[w.pattern].Odds[move].At(d.Stay)+bias.Lean*lean)
	}
	total := 1 + odds[Up] + odds[Down]
	d.Chances = [...]float64{Up: odds[Up] / total, Down: odds[Down] / total, Stay: 1 / total}
	return d
}

// Take makes a move that the level allows.
func (w *Walk) Take(m Move) {
	switch m {
	case Up:
		w.enter(w.Level() + 1)
	case Down:
		w.enter(w.Level() - 1)
	case Stay:
		w.periods++
	}
}
