package transcript

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/forest"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
)

const second = time.Second

func TestFeaturesAddUpTheSlots(t *testing.T) {
	row := Features([]scheduler.Decision{
		{At: 5 * second}, {At: 6 * second, Down: 100, Up: 10}, {At: 8 * second, Down: 500, Up: 10},
		{At: 9 * second}, {At: 11 * second, Down: 100, Up: 10}, {At: 12 * second},
	})
	// One cell 1 s before the start; 6 s; 800 slots down and 40 up; one pause.
	if got, want := []float32{row[0], row[1], row[2], row[4], row[5], row[11]}, []float32{1, 1, 6, 800, 40, 1}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAnyTraceGivesOneLengthOfRow(t *testing.T) {
	length := len(Features(nil))
	for n := range 40 {
		var cells trace.Trace
		for i := range n {
			cells = append(cells, trace.Cell{Time: time.Duration(i*i*i) * time.Millisecond, Dir: trace.Down})
		}
		row := Features(Counted(cells))
		if len(row) != length || slices.ContainsFunc(row, func(v float32) bool { return math.IsNaN(float64(v)) }) {
			t.Fatalf("%d cells gave %v", n, row)
		}
		if counted := float64(row[4]); math.Abs(counted-float64(max(0, n-2))) > 0.25*float64(n) {
			t.Errorf("counted %g slots in %d cells", counted, n)
		}
	}
}

func TestStretchesJoinStepsAboveTheFloor(t *testing.T) {
	s := newSchedule([]scheduler.Decision{
		{At: 0, Down: 200}, {At: 1 * second, Down: 900}, {At: 3 * second, Down: 20},
		{At: 7 * second, Down: 300}, {At: 8 * second},
	})
	want := []stretch{{start: 0, end: 3, excess: 1700}, {start: 7, end: 8, excess: 200}}
	if got := s.stretchesAbove(s.down, 100); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// steppedVisit has the same slots for every site. The site moves one short, late
// rise by 2 s, while the page's length and the stop vary far more.
func steppedVisit(site int, scale float32, random *rand.Rand) []scheduler.Decision {
	decisions := []scheduler.Decision{{}}
	step := func(seconds float64, down, up float32) {
		decisions = append(decisions, scheduler.Decision{At: time.Duration(seconds * float64(second)), Down: scale * down, Up: scale * up})
	}
	loaded, late := 5+10*random.Float64(), 100+2*float64(site)+random.Float64()
	step(0.4, 300, 70)
	step(2, 1200, 130)
	step(loaded, 300, 70)
	step(loaded+2, 24, 36)
	step(loaded+5, 4, 12)
	step(late, 24, 36)
	step(late+3, 4, 12)
	step(150+150*random.Float64(), 0, 0)
	return decisions
}

func TestSitesThatDifferOnlyInWhenTheyStepAreToldApart(t *testing.T) {
	const sites, visits = 8, 30
	for _, scale := range []float32{0.6, 1, 2.5} {
		random := rand.New(rand.NewPCG(1, 2))
		var rows [][]float32
		var labels []int
		for i := range sites * visits {
			rows, labels = append(rows, Features(steppedVisit(i%sites, scale, random))), append(labels, i%sites)
		}
		model, err := Train(t.Context(), rows, labels, forest.Settings{Classes: sites, Trees: 30, Seed: 1})
		if err != nil {
			t.Fatal(err)
		}
		right := 0
		for _, site := range labels {
			if scores := model.Predict(Features(steppedVisit(site, scale, random))); scores[site] == slices.Max(scores) {
				right++
			}
		}
		if right < len(labels)*95/100 {
			t.Errorf("rates times %g: named %d of %d visits", scale, right, len(labels))
		}
	}
}
