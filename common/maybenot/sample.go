package maybenot

import (
	"math"
	"math/rand/v2"
	"time"
)

// A stranger chooses the parameters, so every loop here has a fixed bound, which
// sound parameters all but never reach. A library's samplers promise no such thing.
const (
	maxRounds = 64
	// fewEnough is the mean, or the number of trials, that is counted one by one.
	fewEnough = 16
)

func (d *Dist) sample(r *rand.Rand) float64 {
	x := d.draw(r) + d.Start
	if !finite(x) || x < 0 {
		return 0
	}
	if d.Max > 0 {
		return min(x, d.Max)
	}
	return x
}

// sampleTime rounds to microseconds, and gives a day at most.
func (d *Dist) sampleTime(r *rand.Rand) time.Duration {
	const day = float64(24 * time.Hour / time.Microsecond)
	return time.Duration(math.Round(min(d.sample(r), day))) * time.Microsecond
}

// saturate truncates a number that is not negative.
func saturate(x float64) uint64 {
	if x >= 1<<64 {
		return math.MaxUint64
	}
	return uint64(x)
}

func (d *Dist) draw(r *rand.Rand) float64 {
	a, b := d.Params[0], d.Params[1]
	switch d.Kind {
	case Uniform:
		if a == b {
			return a
		}
		return min(a+(b-a)*r.Float64(), math.Nextafter(b, a))
	case Normal:
		return a + b*r.NormFloat64()
	case SkewNormal:
		shape := d.Params[2]
		length := math.Hypot(1, shape)
		return a + b*(shape/length*math.Abs(r.NormFloat64())+r.NormFloat64()/length)
	case LogNormal:
		return math.Exp(a + b*r.NormFloat64())
	case Binomial:
		return binomial(r, float64(d.Trials), a)
	case Geometric:
		if a == 0 {
			return math.MaxUint64
		}
		return math.Floor(r.ExpFloat64() / -math.Log1p(-a))
	case Pareto:
		return a * math.Exp(r.ExpFloat64()/b)
	case Poisson:
		return poisson(r, a)
	case Weibull:
		return a * math.Pow(r.ExpFloat64(), 1/b)
	case Gamma:
		return a * math.Exp(logGamma(r, b))
	default:
		return 1 / (1 + math.Exp(logGamma(r, b)-logGamma(r, a)))
	}
}

// gamma is Marsaglia and Tsang's method, for a shape of 1 or more. It accepts
// 95% of its tries or more.
func gamma(r *rand.Rand, shape float64) float64 {
	d := shape - 1.0/3
	c := 1 / math.Sqrt(9*d)
	for range maxRounds {
		z := r.NormFloat64()
		v := 1 + c*z
		v = v * v * v
		if u := r.Float64(); v > 0 && (u < 1-0.0331*z*z*z*z || math.Log(u) < z*z/2+d*(1-v+math.Log(v))) {
			return d * v
		}
	}
	return d
}

// logGamma takes any shape. It returns the draw's logarithm, since the draws of a
// small shape underflow.
func logGamma(r *rand.Rand, shape float64) float64 {
	if shape >= 1 {
		return math.Log(gamma(r, shape))
	}
	return math.Log(gamma(r, shape+1)) - r.ExpFloat64()/shape
}

// binomial counts the uniform draws, of n, that fall below p. The middle one has a
// beta distribution, and settles half of them at each round.
func binomial(r *rand.Rand, n, p float64) (count float64) {
	for n > fewEnough {
		rank := math.Ceil(n / 2)
		below := gamma(r, rank)
		if middle := below / (below + gamma(r, n+1-rank)); middle < p {
			count, n, p = count+rank, n-rank, (p-middle)/(1-middle)
		} else {
			n, p = rank-1, p/middle
		}
	}
	for range int(n) {
		if r.Float64() < p {
			count++
		}
	}
	return count
}

// poisson counts the arrivals within a time, at one a unit. The nth comes after a
// gamma-distributed wait, which skips 7/8 of the time at each round.
func poisson(r *rand.Rand, left float64) (count float64) {
	for round := 0; left > fewEnough && round < maxRounds; round++ {
		n := math.Floor(left * 7 / 8)
		wait := gamma(r, n)
		if wait >= left {
			return count + binomial(r, n-1, left/wait)
		}
		count, left = count+n, left-wait
	}
	for range maxRounds {
		if left -= r.ExpFloat64(); left < 0 {
			break
		}
		count++
	}
	return count
}
