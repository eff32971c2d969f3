// Package series turns a trace into the lists of numbers that hand-made
// features are computed from. The statistics of an empty list are 0.
package series

import (
	"math"
	"slices"

	"github.com/chameleon-pt/chameleon/common/trace"
)

// Series is a list of numbers.
type Series []float64

// Both stands for either direction.
const Both trace.Direction = 0

// Times lists when the cells of a direction passed, in seconds from the first
// cell of the trace.
func Times(t trace.Trace, d trace.Direction) Series {
	s := make(Series, 0, len(t))
	for _, c := range t {
		if d == Both || c.Dir == d {
			s = append(s, (c.Time - t[0].Time).Seconds())
		}
	}
	return s
}

// Positions lists where in the trace the cells of a direction stand.
func Positions(t trace.Trace, d trace.Direction) Series {
	s := make(Series, 0, t.Count(d))
	for i, c := range t {
		if c.Dir == d {
			s = append(s, float64(i))
		}
	}
	return s
}

// Concentration counts the up cells in each run of size cells.
func Concentration(t trace.Trace, size int) Series {
	var s Series
	for run := range slices.Chunk(t, size) {
		s = append(s, float64(run.Count(trace.Up)))
	}
	return s
}

// PerSecond counts the cells in each second.
func PerSecond(t trace.Trace) Series {
	s := make(Series, int(t.Duration().Seconds())+1)
	for _, c := range t {
		s[int((c.Time-t[0].Time).Seconds())]++
	}
	return s
}

// Gaps lists the differences between neighbors.
func (s Series) Gaps() Series {
	gaps := make(Series, max(0, len(s)-1))
	for i := range gaps {
		gaps[i] = s[i+1] - s[i]
	}
	return gaps
}

// Parts cuts s into n nearly equal parts, and sums each.
func (s Series) Parts(n int) Series {
	parts := make(Series, n)
	for i := range parts {
		parts[i] = s[i*len(s)/n : (i+1)*len(s)/n].Sum()
	}
	return parts
}

// Fit cuts s, or fills it with zeros, to length n.
func (s Series) Fit(n int) Series {
	fitted := make(Series, n)
	copy(fitted, s)
	return fitted
}

// Sum adds up s.
func (s Series) Sum() (sum float64) {
	for _, x := range s {
		sum += x
	}
	return sum
}

// Mean is the arithmetic mean.
func (s Series) Mean() float64 { return s.Sum() / float64(max(1, len(s))) }

// Deviation is the standard deviation of s as a population.
func (s Series) Deviation() float64 {
	mean, squares := s.Mean(), 0.0
	for _, x := range s {
		squares += (x - mean) * (x - mean)
	}
	return math.Sqrt(squares / float64(max(1, len(s))))
}
