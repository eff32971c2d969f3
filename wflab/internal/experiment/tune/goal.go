package tune

import (
	"errors"
	"math"
	"slices"
)

// Goal bounds two of the three figures, as shares, and the search lowers the
// third. That one is NaN.
type Goal struct {
	Time, Bandwidth, Accuracy float64
	// OnBound lowers the bound in bits in place of the accuracy.
	OnBound bool
}

func (g Goal) limits() [3]float64 { return [3]float64{g.Time, g.Bandwidth, g.Accuracy} }

func (t Trial) figures() [3]float64 {
	return [3]float64{t.Time.Value, t.Bandwidth.Value, t.Accuracy.Value}
}

// Check wants exactly two limits.
func (g Goal) Check() error {
	given := 0
	for _, limit := range g.limits() {
		if limit < 0 || math.IsInf(limit, 0) || g.Accuracy > 1 {
			return errors.New("--time, --bandwidth and --accuracy are percentages, and not negative")
		}
		if !math.IsNaN(limit) {
			given++
		}
	}
	if given != 2 {
		return errors.New("give two of --time, --bandwidth and --accuracy; the search lowers the third")
	}
	if g.OnBound && !math.IsNaN(g.Accuracy) {
		return errors.New("--bound lowers the bound in place of the accuracy; give --time and --bandwidth")
	}
	return nil
}

// Met reports whether a trial keeps within the limits.
func (g Goal) Met(t Trial) bool {
	for i, limit := range g.limits() {
		if t.figures()[i] > limit {
			return false
		}
	}
	return t.Fault == ""
}

// loss is what the optimizer lowers. Passing a limit by some share counts as
// several times that share of the free figure.
func (g Goal) loss(t Trial) (loss float64) {
	const floor, penalty, unusable = 0.02, 4, 1000
	if t.Fault != "" {
		return unusable
	}
	figures := t.figures()
	if g.OnBound && t.Bound != nil {
		figures[2] = t.Bound.Value
	}
	for i, limit := range g.limits() {
		if value := max(0, figures[i]) + floor; math.IsNaN(limit) {
			loss += math.Log(value)
		} else {
			loss += penalty * max(0, math.Log(value/(limit+floor)))
		}
	}
	return loss
}

// best prefers any trial that meets the goal to one that does not.
func (g Goal) best(trials []Trial) (best Trial) {
	for i, t := range trials {
		if i == 0 || g.Met(t) && !g.Met(best) || g.Met(t) == g.Met(best) && g.loss(t) < g.loss(best) {
			best = t
		}
	}
	return best
}

// Front returns the trials that no other beats on all three figures.
func Front(trials []Trial) []Trial {
	trials = slices.DeleteFunc(slices.Clone(trials), func(t Trial) bool { return t.Fault != "" })
	return slices.DeleteFunc(slices.Clone(trials), func(t Trial) bool {
		return slices.ContainsFunc(trials, func(other Trial) bool {
			a, b := other.figures(), t.figures()
			return a != b && a[0] <= b[0] && a[1] <= b[1] && a[2] <= b[2]
		})
	})
}
