// Package machinetext writes a Maybenot machine as lines that people can read and
// edit, and reads them back to the same bits. docs/maybenot.md has the grammar.
package machinetext

import "github.com/chameleon-pt/chameleon/common/maybenot"

const (
	toEnd, toSignal = "end", "signal"
	unlimited       = "unlimited"
	// nanMark stands before a NaN's bits. Maybenot lets some values be NaN.
	nanMark = "nan:"
)

// The words are in the order of Maybenot's constants.
var (
	actionWords    = []string{"cancel", "pad", "block", "timer"}
	timerWords     = []string{"action", "timer", "both"}
	counterWords   = []string{"a", "b"}
	operationWords = []string{"increment", "decrement", "set"}
)

// families lists each distribution's parameters. In a time, the first few are times
// too. A Binomial's trials come before these.
var families = [...]struct {
	params []string
	times  int
}{
	maybenot.Uniform:    {[]string{"low", "high"}, 2},
	maybenot.Normal:     {[]string{"mean", "deviation"}, 2},
	maybenot.SkewNormal: {[]string{"location", "scale", "shape"}, 2},
	maybenot.LogNormal:  {[]string{"mu", "sigma"}, 0},
	maybenot.Binomial:   {[]string{"probability"}, 0},
	maybenot.Geometric:  {[]string{"probability"}, 0},
	maybenot.Pareto:     {[]string{"scale", "shape"}, 1},
	maybenot.Poisson:    {[]string{"mean"}, 0},
	maybenot.Weibull:    {[]string{"scale", "shape"}, 1},
	maybenot.Gamma:      {[]string{"scale", "shape"}, 1},
	maybenot.Beta:       {[]string{"alpha", "beta"}, 0},
}

// namesUpTo lists the names of an enumeration.
func namesUpTo[T interface {
	~uint8
	String() string
}](last T) (names []string) {
	for value := range last + 1 {
		names = append(names, value.String())
	}
	return names
}
