package hilod

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/chameleon-pt/chameleon/common/trace"
)

// leadingDirections is how many of a trace's first directions are features.
const leadingDirections = 64

// Features describes a trace of two or more cells by the paper's families:
// volume, timing, bursts and directions. Cells have one size, so the paper's
// byte counts would only repeat the cell counts, and are left out.
func Features(t trace.Trace) []float64 {
	return slices.Concat(volume(t), timing(t), bursts(t), directions(t))
}

func volume(t trace.Trace) []float64 {
	up, down := float64(t.Count(trace.Up)), float64(t.Count(trace.Down))
	return []float64{
		up + down, up, down, (up + 1) / (down + 1),
		upShare(t), upShare(t[:min(20, len(t))]), upShare(t[max(0, len(t)-30):]),
	}
}

func upShare(t trace.Trace) float64 { return float64(t.Count(trace.Up)) / float64(len(t)) }

func timing(t trace.Trace) []float64 {
	gaps := make([]float64, len(t)-1)
	for i := range gaps {
		gaps[i] = (t[i+1].Time - t[i].Time).Seconds()
	}
	return append([]float64{t.Duration().Seconds()}, summary(gaps, 0, 0.25, 0.5, 0.75, 1)...)
}

func bursts(t trace.Trace) []float64 {
	var lengths []float64
	for i, c := range t {
		if i == 0 || c.Dir != t[i-1].Dir {
			lengths = append(lengths, 0)
		}
		lengths[len(lengths)-1]++
	}
	var short, long float64
	for _, length := range lengths {
		if length <= 2 {
			short++
		} else if length >= 8 {
			long++
		}
	}
	count := float64(len(lengths))
	return append(summary(lengths, 0.5, 0.9), count, short/count, long/count)
}

func directions(t trace.Trace) []float64 {
	signs := make([]float64, leadingDirections)
	for i, c := range t[:min(len(t), leadingDirections)] {
		signs[i] = float64(c.Dir)
	}
	return signs
}

// summary sorts values, and returns their mean, deviation and quantiles.
func summary(values []float64, quantiles ...float64) []float64 {
	slices.Sort(values)
	mean, variance := stat.PopMeanVariance(values, nil)
	out := []float64{mean, math.Sqrt(max(variance, 0))}
	for _, q := range quantiles {
		out = append(out, stat.Quantile(q, stat.Empirical, values, nil))
	}
	return out
}
