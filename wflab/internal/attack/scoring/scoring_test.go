package scoring

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func near(t *testing.T, what string, got []float64, want ...float64) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) < 1e-3 }) {
		t.Errorf("%s: got %.4f, want %.4f", what, got, want)
	}
}

func TestWilsonInterval(t *testing.T) {
	most, none := Proportion(8, 10), Proportion(0, 10)
	near(t, "8 and 0 of 10", []float64{most.Low, most.High, none.Low, none.High}, 0.4902, 0.9433, 0, 0.2775)
}

func TestRatioIntervalCoversTheTruth(t *testing.T) {
	random, covered := rand.New(rand.NewPCG(1, 1)), 0
	for range 400 {
		parts, wholes := make([]float64, 200), make([]float64, 200)
		for i := range parts {
			parts[i], wholes[i] = random.Float64(), random.ExpFloat64()
		}
		if e := Ratio(parts, wholes); e.Low < 0.5 && 0.5 < e.High {
			covered++
		}
	}
	if covered < 365 || covered > 393 {
		t.Errorf("covered %d of 400, want about 380", covered)
	}
}

func TestScores(t *testing.T) {
	labels := []int{0, 0, 0, 1, 2, 2}
	var verdicts []Verdict
	for _, scores := range [][]float32{{0.9, 0, 0.1}, {0.3, 0.1, 0.6}, {0.1, 0.7, 0.2}, {0, 0.7, 0.3}, {0.6, 0.1, 0.3}, {0, 0.1, 0.9}} {
		verdicts = append(verdicts, Decide(scores, 2))
	}
	closed, recalls := ClosedWorld(verdicts, labels, 2)
	near(t, "closed", []float64{closed.Accuracy.Value, closed.Macro.Precision, closed.Macro.F1, recalls[0], Chance(labels, 2)}, 0.75, 0.75, 0.7333, 0.6667, 0.75)
	open := OpenWorld(verdicts, labels, 2)
	// Of the 8 pairs of a monitored and an unmonitored trace, 6 are in order and 1 is tied.
	near(t, "open", []float64{open.TPR.Value, open.FPR.Value, open.Precision.Value, open.F1, open.AUC}, 0.5, 0.5, 0.5, 0.5, 6.5/8)
	near(t, "end of the curve", open.ROC[len(open.ROC)-1][:], 1, 1)
}
