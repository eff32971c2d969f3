package scoring

import (
	"math/rand/v2"
	"testing"
)

func TestPrecisionAtBaseRates(t *testing.T) {
	var (
		verdicts []Verdict
		labels   []int
	)
	add := func(count, label int, scores ...float32) {
		for range count {
			verdicts, labels = append(verdicts, Decide(scores, 2)), append(labels, label)
		}
	}
	add(60, 0, 0.9, 0, 0.1)
	add(20, 0, 0.6, 0, 0.4)
	add(10, 1, 0.6, 0, 0.4)
	add(10, 1, 0, 0.1, 0.9)
	add(2, 2, 0.6, 0, 0.4)
	add(98, 2, 0, 0, 1)
	found := OpenWorld(verdicts, labels, 2).Alarms
	all, strict := found[0].Precision, found[1].Precision
	near(t, "all claims", []float64{all[0].Value, all[1].Value, all[2].Value}, 0.8/(0.9+9*0.02), 0.8/(0.9+99*0.02), 0.8/(0.9+999*0.02))
	// No false alarm in 100 leaves room for a rate of 3.62%, and 60 hits for one of 49.72%.
	near(t, "surer half", []float64{float64(found[1].Right), strict[1].Value, strict[1].Low}, 60, 1, 0.4972/(0.4972+100*0.0362))

	silent := OpenWorld(verdicts[len(verdicts)-2:], []int{0, 2}, 2).Alarms[1].Precision[0]
	near(t, "no claims", []float64{silent.Value, silent.Low, silent.High}, 0, 0, 1)
}

func TestPrecisionIntervalCoversTheTruthWithFewPages(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, alarmRate := range []float64{0.001, 0.01, 0.2} {
		truth, covered := 0.7/(0.8+99*alarmRate), 0
		for range 400 {
			var a Alarms
			for range 120 {
				if x := random.Float64(); x < 0.7 {
					a.Right++
				} else if x < 0.8 {
					a.Wrong++
				}
				if random.Float64() < alarmRate {
					a.False++
				}
			}
			if e := a.precision(120, 120, 100); e.Low <= truth && truth <= e.High {
				covered++
			}
		}
		if covered < 380 {
			t.Errorf("at a false positive rate of %g, covered %d of 400", alarmRate, covered)
		}
	}
}
