package scoring

import (
	"math"
	"math/rand/v2"
	"testing"
)

// Two sites give a normal value of mean ±0.5, so the best accuracy on n visits is Φ(0.5√n).
func TestRepeatedVisitsReachTheBestAccuracy(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var (
		scores   [][]float32
		labels   []int
		verdicts []Verdict
	)
	for i := range 18000 {
		p := float32(1 / (1 + math.Exp(random.NormFloat64()+float64(i%2)-0.5)))
		scores, labels = append(scores, []float32{p, 1 - p}), append(labels, i%2)
		verdicts = append(verdicts, Decide(scores[i], 2))
	}
	for visits, want := range map[int]float64{1: 0.6915, 4: 0.8413, 9: 0.9332} {
		if r := Repeated(scores, labels, 2, visits); r.Groups != 18000/visits || math.Abs(r.Accuracy.Value-want) > 0.015 {
			t.Errorf("got %+v, want %g", r, want)
		}
	}
	if single, _ := ClosedWorld(verdicts, labels, 2); Repeated(scores, labels, 2, 1).Accuracy != single.Accuracy {
		t.Error("groups of one differ from single visits")
	}
}

func TestGroupsAreWholeAndNoVisitVetoes(t *testing.T) {
	first, second, neither := []float32{1, 0, 0}, []float32{0, 1, 0}, []float32{0, 0, 1}
	scores := [][]float32{second, first, second, neither, second, first, first, neither, neither, neither, neither}
	labels := []int{1, 1, 1, 1, 1, 0, 0, 2, 2, 2, 2}
	if got, want := Repeated(scores, labels, 2, 4), (Repeat{Visits: 4, Groups: 1, Sites: 1, Accuracy: Proportion(1, 1)}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
