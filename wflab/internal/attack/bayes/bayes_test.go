package bayes

import (
	"math"
	"math/rand/v2"
	"testing"
)

func measure(t *testing.T, sites, visits int, draw func(site int) []float32) Estimate {
	t.Helper()
	var (
		embeddings [][]float32
		labels     []int
	)
	for i := range sites * visits {
		embeddings, labels = append(embeddings, draw(i%sites)), append(labels, i%sites)
	}
	e, err := Measure(t.Context(), embeddings, labels)
	if err != nil || e == nil {
		t.Fatal(e, err)
	}
	return *e
}

func near(t *testing.T, what string, got, want, margin float64) {
	t.Helper()
	if !(math.Abs(got-want) <= margin) {
		t.Errorf("%s: got %.3f, want %.3f", what, got, want)
	}
}

// A visit lies in its own site's cluster, or with the chance of the Bayes error
// in any other's. For such noise the bound is tight.
func TestKnownBayesError(t *testing.T) {
	const sites = 10
	random := rand.New(rand.NewPCG(1, 1))
	for _, truth := range []float64{0, 0.1, 0.3, 0.6} {
		for _, spread := range []float32{0.1, 0} { // without spread, all visits of a cluster tie
			e := measure(t, sites, 200, func(site int) []float32 {
				if random.Float64() < truth {
					site = (site + 1 + random.IntN(sites-1)) % sites
				}
				return []float32{float32(site) + spread*random.Float32(), spread * random.Float32()}
			})
			bits := math.Log2(sites)
			if truth > 0 {
				bits += (1-truth)*math.Log2(1-truth) + truth*math.Log2(truth/(sites-1))
			}
			near(t, "error", e.Error.Value, truth, 0.03)
			near(t, "bits", e.Bits, bits, 0.25) // a confusion that is rarer than the 5 neighbors is smoothed over
			if e.Error.Low > truth || e.Error.High < truth {
				t.Errorf("%+v leaves out %g", e.Error, truth)
			}
		}
	}
}

// Pairs of sites are normal, two deviations apart: the Bayes error is Φ(-1),
// and the nearest neighbor's tends to 0.2248.
func TestTheBoundLiesBelowOverlappingSites(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	e := measure(t, 10, 200, func(site int) []float32 {
		return []float32{float32(100 * (site / 2)), float32(2*(site%2)) + float32(random.NormFloat64())}
	})
	near(t, "nearest neighbor", e.NearestError, 0.2248, 0.025)
	near(t, "bits", e.Bits, math.Log2(5)+0.4859, 0.06)
	if e.Error.Value > 0.1587 || e.Error.Value < 0.1587/2 {
		t.Errorf("the bound is %g", e.Error.Value)
	}
}

func TestNothingToLearn(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, spread := range []float32{1, 0} {
		e := measure(t, 50, 12, func(int) []float32 { return []float32{spread * random.Float32(), spread * random.Float32()} })
		near(t, "nearest neighbor", e.NearestError, 0.98, 0.015)
		near(t, "bits", e.Bits, 0, 0.1)
	}
}

func TestFewVisits(t *testing.T) {
	e := measure(t, 32, 2, func(site int) []float32 { return []float32{float32(site)} })
	near(t, "error", e.Error.Value, 0, 0)
	near(t, "bits", e.Bits, 4.41, 0.01) // of 5
	if e, err := Measure(t.Context(), [][]float32{{0}, {1}, {2}}, []int{0, 0, 1}); e != nil || err != nil {
		t.Errorf("one site with two visits gave %v, %v", e, err)
	}
}
