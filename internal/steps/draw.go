package steps

import (
	"math"
	"math/rand/v2"
	"time"
)

// Question is what a draw decides.
type Question uint8

// Every way in which the traffic can move a rate is one of these.
const (
	Step     Question = iota // between two levels
	Begin                    // from Idle
	End                      // to Idle
	Download                 // between multiples of High
	Upload
)

// Situation is what an observer knows of a draw beforehand. It follows from the
// earlier moves, and never from the traffic.
type Situation struct {
	Question Question
	Case     uint8 // the pattern, or the multiple
	Stage    uint8 // of the time since the last step
}

// stageOf gives each of the first periods a stage, and later ones ever fewer.
func stageOf(periods int) uint8 { return uint8(min(4*math.Log1p(float64(periods)/3), 20)) }

// Draw is one random choice, with the chances that the traffic gave it.
type Draw struct {
	Situation
	At      time.Duration
	Chances [Stay + 1]float64
	Taken   Move

	// Fitted says that the chances are the table's own, read at these places.
	Fitted bool
	Stay   Place
	Demand [Signs]Place
}

// Ruled returns a draw whose chances a rule sets.
func Ruled(s Situation, up, down float64) Draw {
	return Draw{Situation: s, Chances: [...]float64{Up: up, Down: down, Stay: 1 - up - down}}
}

// Roll takes the draw. It uses one random number, whatever the chances.
func (d *Draw) Roll(random *rand.Rand) Move {
	switch x := random.Float64(); {
	case x < d.Chances[Up]:
		d.Taken = Up
	case x < d.Chances[Up]+d.Chances[Down]:
		d.Taken = Down
	default:
		d.Taken = Stay
	}
	return d.Taken
}
