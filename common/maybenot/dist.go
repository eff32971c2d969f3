package maybenot

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Dist is a distribution. A sample is a draw plus Start, raised to 0, and lowered
// to Max if that is positive. A sum that is not finite gives 0.
type Dist struct {
	Kind       DistKind
	Params     [3]float64 // as DistKind lists them
	Trials     uint64     // for Binomial
	Start, Max float64
}

// DistKind is a family of distributions.
type DistKind uint8

// The families, with their parameters.
const (
	Uniform    DistKind = iota // low, high
	Normal                     // mean, stdev
	SkewNormal                 // location, scale, shape
	LogNormal                  // mu, sigma
	Binomial                   // probability
	Geometric                  // probability; it counts the failures
	Pareto                     // scale, shape
	Poisson                    // lambda
	Weibull                    // scale, shape
	Gamma                      // scale, shape
	Beta                       // alpha, beta
)

// Constant returns the distribution whose every sample is x.
func Constant(x float64) Dist { return Dist{Kind: Uniform, Params: [3]float64{x, x}} }

// params returns how many of Params the family uses.
func (k DistKind) params() int {
	switch k {
	case Binomial, Geometric, Poisson:
		return 1
	case SkewNormal:
		return 3
	}
	return 2
}

func (k DistKind) String() string {
	if k > Beta {
		return "DistKind(" + strconv.Itoa(int(k)) + ")"
	}
	return [...]string{"Uniform", "Normal", "SkewNormal", "LogNormal", "Binomial", "Geometric", "Pareto", "Poisson", "Weibull", "Gamma", "Beta"}[k]
}

// String gives a text such as "Normal(40, 5) + 10, at most 60".
func (d Dist) String() string {
	number := func(x float64) string { return strconv.FormatFloat(x, 'g', 7, 64) }
	var params []string
	if d.Kind == Binomial {
		params = append(params, strconv.FormatUint(d.Trials, 10))
	}
	for _, p := range d.Params[:d.Kind.params()] {
		params = append(params, number(p))
	}
	text := fmt.Sprintf("%v(%s)", d.Kind, strings.Join(params, ", "))
	if d.Start != 0 {
		text += " + " + number(d.Start)
	}
	if d.Max > 0 {
		text += ", at most " + number(d.Max)
	}
	return text
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

func (d *Dist) validate() error {
	a, b := d.Params[0], d.Params[1]
	chance := a == 0 || a >= 1e-9 && a <= 1
	var ok bool
	var needs string
	switch d.Kind {
	case Uniform:
		ok, needs = a <= b && finite(b-a), "finite bounds, the lower one first"
	case Normal, LogNormal:
		ok, needs = finite(b), "a finite deviation"
	case SkewNormal:
		ok, needs = b > 0 && finite(b) && finite(d.Params[2]), "a finite scale above 0, and a finite shape"
	case Binomial:
		ok, needs = chance && d.Trials <= 1e9, "at most 1e9 trials, and a probability of 0, or from 1e-9 to 1"
	case Geometric:
		ok, needs = chance, "a probability of 0, or from 1e-9 to 1"
	case Poisson:
		ok, needs = a > 0 && a <= 1.844e19, "a mean above 0, and at most 1.844e19"
	case Pareto, Weibull, Gamma, Beta:
		ok, needs = a > 0 && b > 0, "parameters above 0"
	default:
		return fmt.Errorf("there is no distribution %d", d.Kind)
	}
	if !ok {
		return fmt.Errorf("%v needs %s", d, needs)
	}
	return nil
}
