package leakage

import (
	"math"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/series"
)

type family struct {
	name string
	// features returns as many values for every trace.
	features func(trace.Trace) series.Series
}

// families follow WeFDE's, with the long lists shortened. The first eight are
// those of the Chameleon paper's table.
func families() []family {
	return []family{
		{"count", counts},
		{"time", func(t trace.Trace) series.Series {
			return bySide(t, func(times series.Series) series.Series { return times.Quantiles(0.25, 0.5, 0.75, 1) })
		}},
		{"gap mean", func(t trace.Trace) series.Series {
			return bySide(t, func(times series.Series) series.Series { return series.Series{times.Gaps().Mean()} })
		}},
		{"gap sd", func(t trace.Trace) series.Series {
			return bySide(t, func(times series.Series) series.Series { return series.Series{times.Gaps().Deviation()} })
		}},
		{"distribution", func(t trace.Trace) series.Series {
			s := series.Concentration(t, 30)
			return append(append(s.Fit(50), s.Parts(20)...), s.Mean(), s.Deviation())
		}},
		{"burst", bursts},
		{"first 20", func(t trace.Trace) series.Series { return runningSum(t[:min(20, len(t))]).Gaps().Fit(20) }},
		{"first 30", func(t trace.Trace) series.Series { return counts(t[:min(30, len(t))])[:2] }},
		{"last 30", func(t trace.Trace) series.Series { return counts(t[max(0, len(t)-30):])[:2] }},
		{"n-gram", fourGrams},
		{"transposition", func(t trace.Trace) series.Series { return series.Positions(t, trace.Up).Fit(100) }},
		{"per second", func(t trace.Trace) series.Series {
			s := series.PerSecond(t)
			return append(append(s.Fit(40), s.Quantiles(0.5, 1)...), s.Mean(), s.Deviation())
		}},
		{"cumulative", func(t trace.Trace) series.Series {
			sums, points := runningSum(t), make(series.Series, 50)
			for i := range points {
				points[i] = sums[(i+1)*len(t)/len(points)]
			}
			return points
		}},
	}
}

func counts(t trace.Trace) series.Series {
	up, all := float64(t.Count(trace.Up)), float64(len(t))
	return series.Series{up, all - up, all, up / max(1, all)}
}

func bySide(t trace.Trace, of func(times series.Series) series.Series) (s series.Series) {
	for _, d := range []trace.Direction{trace.Up, trace.Down, series.Both} {
		s = append(s, of(series.Times(t, d))...)
	}
	return s
}

// runningSum sums the directions, from 0 before the first cell.
func runningSum(t trace.Trace) series.Series {
	sums := make(series.Series, len(t)+1)
	for i, c := range t {
		sums[i+1] = sums[i] + float64(c.Dir)
	}
	return sums
}

func bursts(t trace.Trace) (s series.Series) {
	lengths, start := map[trace.Direction]series.Series{}, 0
	for i, c := range t {
		if i == len(t)-1 || t[i+1].Dir != c.Dir {
			lengths[c.Dir], start = append(lengths[c.Dir], float64(i+1-start)), i+1
		}
	}
	for _, l := range []series.Series{lengths[trace.Up], lengths[trace.Down]} {
		s = append(append(append(s, float64(len(l)), l.Mean()), l.Quantiles(0.5, 0.9, 1)...), l.Fit(5)...)
	}
	return s
}

func fourGrams(t trace.Trace) series.Series {
	grams, gram := make(series.Series, 16), 0
	for i, c := range t {
		gram = (gram<<1 | max(0, int(c.Dir))) % len(grams)
		if i >= 3 {
			grams[gram]++
		}
	}
	return grams
}

// squash tames the heavy tails of counts and times, for the Gaussian model.
func squash(x float64) float64 { return math.Copysign(math.Log1p(math.Abs(x)), x) }
