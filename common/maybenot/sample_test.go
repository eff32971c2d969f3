package maybenot

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat/distuv"
)

func skewNormalCDF(location, scale, shape float64) func(float64) float64 {
	density := func(z float64) float64 { return 2 * distuv.UnitNormal.Prob(z) * distuv.UnitNormal.CDF(shape*z) }
	return func(x float64) float64 { return quad.Fixed(density, -8, (x-location)/scale, 100, nil, 0) }
}

// This is the Kolmogorov-Smirnov test at 50 quantiles, against gonum's functions.
func TestDistributions(t *testing.T) {
	const (
		draws = 20_000
		bound = 0.0138 // passed by chance once in 1,000
	)
	trials := func(n uint64, p float64) Dist { return Dist{Kind: Binomial, Trials: n, Params: [3]float64{p}} }
	for _, c := range []struct {
		dist Dist
		cdf  func(float64) float64
	}{
		{dist(Uniform, 3, 10), distuv.Uniform{Min: 3, Max: 10}.CDF},
		{dist(Normal, 50, 4), distuv.Normal{Mu: 50, Sigma: 4}.CDF},
		{dist(Normal, 50, -4), distuv.Normal{Mu: 50, Sigma: 4}.CDF},
		{dist(SkewNormal, 50, 4, 3), skewNormalCDF(50, 4, 3)},
		{dist(SkewNormal, 50, 4, -0.5), skewNormalCDF(50, 4, -0.5)},
		{dist(LogNormal, 2, 0.7), distuv.LogNormal{Mu: 2, Sigma: 0.7}.CDF},
		{trials(9, 0.3), distuv.Binomial{N: 9, P: 0.3}.CDF},
		{trials(54, 0.86), distuv.Binomial{N: 54, P: 0.86}.CDF},
		{trials(1e9, 3e-9), distuv.Poisson{Lambda: 3}.CDF},
		{trials(1e9, 0.5), distuv.Normal{Mu: 5e8, Sigma: math.Sqrt(2.5e8)}.CDF},
		{dist(Geometric, 0.2), func(k float64) float64 { return 1 - math.Pow(0.8, math.Floor(k)+1) }},
		{dist(Geometric, 1e-9), distuv.Exponential{Rate: 1e-9}.CDF},
		{dist(Pareto, 5, 1.5), distuv.Pareto{Xm: 5, Alpha: 1.5}.CDF},
		{dist(Poisson, 0.7), distuv.Poisson{Lambda: 0.7}.CDF},
		{dist(Poisson, 20), distuv.Poisson{Lambda: 20}.CDF},
		{dist(Poisson, 900), distuv.Poisson{Lambda: 900}.CDF},
		{dist(Poisson, 1e19), distuv.Normal{Mu: 1e19, Sigma: math.Sqrt(1e19)}.CDF},
		{dist(Weibull, 7, 0.6), distuv.Weibull{Lambda: 7, K: 0.6}.CDF},
		{dist(Gamma, 5, 2), distuv.Gamma{Alpha: 2, Beta: 1.0 / 5}.CDF},
		{dist(Gamma, 5, 0.1), distuv.Gamma{Alpha: 0.1, Beta: 1.0 / 5}.CDF},
		{dist(Beta, 2, 5), distuv.Beta{Alpha: 2, Beta: 5}.CDF},
		{dist(Beta, 0.3, 0.6), distuv.Beta{Alpha: 0.3, Beta: 0.6}.CDF},
	} {
		random, samples := rand.New(rand.NewPCG(1, 2)), make([]float64, draws)
		for i := range samples {
			samples[i] = c.dist.sample(random)
		}
		slices.Sort(samples)
		for i := draws / 100; i < draws; i += draws / 50 {
			x := samples[i]
			below, _ := slices.BinarySearch(samples, math.Nextafter(x, math.Inf(1)))
			if got, want := float64(below)/draws, c.cdf(x); !(math.Abs(got-want) < bound) {
				t.Errorf("%v: %.4f of the samples are at most %g, want %.4f", c.dist, got, x, want)
				break
			}
		}
	}
}

func TestEdgeCasesOfSamples(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	shifted := func(x, start, most float64) Dist { return Dist{Params: [3]float64{x, x}, Start: start, Max: most} }
	for d, want := range map[Dist]float64{
		shifted(5, 2, 0): 7, shifted(5, -9, 0): 0, shifted(5, 2, 6): 6, shifted(5, 2, -1): 7, shifted(5, math.Inf(1), 6): 0,
		shifted(5, math.NaN(), 6): 0, dist(LogNormal, 1e6, 1): 0, dist(Geometric, 0): math.MaxUint64, dist(Geometric, 1): 0,
		{Kind: Binomial, Trials: 1e9}: 0, {Kind: Binomial, Trials: 1e9, Params: [3]float64{1}}: 1e9,
	} {
		if got := d.sample(random); got != want {
			t.Errorf("%v gave %g, want %g", d, got, want)
		}
	}
	for x, want := range map[float64]time.Duration{0.49: 0, 2.5: 3 * time.Microsecond, 1e30: 24 * time.Hour} {
		if got := new(Constant(x)).sampleTime(random); got != want {
			t.Errorf("%g µs gave %v, want %v", x, got, want)
		}
	}
}

type countingSource struct {
	rand.Source
	calls int
}

func (s *countingSource) Uint64() uint64 { s.calls++; return s.Source.Uint64() }

func TestHostileParametersTakeLittleWork(t *testing.T) {
	extremes := []float64{-1e308, 0, 5e-324, 1e-300, 1e-9, 0.5, 1, 17, 1.844e19, 1e308, math.Inf(1), math.NaN()}
	source := &countingSource{Source: rand.NewPCG(1, 2)}
	random := rand.New(source)
	for kind := range Beta + 1 {
		for _, a := range extremes {
			for _, b := range extremes {
				d := Dist{Kind: kind, Params: [3]float64{a, b, b}, Trials: 1e9}
				for i := 0; i < 20 && d.validate() == nil; i++ {
					source.calls = 0
					if x := d.sample(random); !finite(x) || x < 0 || source.calls > 300 {
						t.Fatalf("%v gave %g after %d draws", d, x, source.calls)
					}
				}
			}
		}
	}
}
