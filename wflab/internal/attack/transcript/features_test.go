package transcript

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
)

const second = time.Second

func TestFeaturesAddUpTheSlots(t *testing.T) {
	row := Features([]scheduler.Decision{
		{At: 5 * second}, {At: 6 * second, Down: 100, Up: 10}, {At: 8 * second, Down: 500, Up: 10},
		{At: 9 * second}, {At: 11 * second, Down: 100, Up: 10}, {At: 12 * second},
	})
	// One cell 1 s before the start; 6 s; 800 slots down and 40 up; a pause at 3 s, for 2.
	if got, want := []float32{row[0], row[1], row[2], row[4], row[5], row[12], row[13]}, []float32{1, 1, 6, 800, 40, 3, 2}; !slices.Equal(got, want) {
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
