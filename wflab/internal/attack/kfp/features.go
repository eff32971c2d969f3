package kfp

import (
	"strconv"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/series"
)

const featureCount = 175

// features computes k-FP's features, and hands them to put in named groups.
func features(t trace.Trace, put func(name string, values ...float64)) {
	var gapSum, timeSum float64
	for _, side := range []struct {
		name string
		dir  trace.Direction
	}{{"down", trace.Down}, {"up", trace.Up}, {"all", series.Both}} {
		times := series.Times(t, side.dir)
		gaps := times.Gaps()
		top, mean, deviation := gaps.Quantiles(0.75, 1), gaps.Mean(), gaps.Deviation()
		quartiles := times.Quantiles(0.25, 0.5, 0.75, 1)
		put(side.name+" gap max", top[1])
		put(side.name+" gap mean", mean)
		put(side.name+" gap sd", deviation)
		put(side.name+" gap p75", top[0])
		put(side.name+" time quartile", quartiles...)
		put(side.name+" count", float64(len(times)))
		gapSum += top.Sum() + mean + deviation
		timeSum += quartiles.Sum()
	}

	first, last := t[:min(30, len(t))], t[max(0, len(t)-30):]
	for _, side := range []struct {
		name string
		dir  trace.Direction
	}{{"down", trace.Down}, {"up", trace.Up}} {
		positions := series.Positions(t, side.dir)
		put(side.name+" in first 30", float64(first.Count(side.dir)))
		put(side.name+" in last 30", float64(last.Count(side.dir)))
		put(side.name+" position mean", positions.Mean())
		put(side.name+" position sd", positions.Deviation())
		put(side.name+" share", float64(len(positions))/float64(max(1, len(t))))
	}

	concentration, perSecond := series.Concentration(t, 20), series.PerSecond(t)
	spread := func(name string, s series.Series, parts int) {
		upper := s.Quantiles(0.5, 1)
		put(name+" mean", s.Mean())
		put(name+" sd", s.Deviation())
		put(name+" median", upper[0])
		put(name+" max", upper[1])
		put(name+" part", s.Parts(parts)...)
		put(name+" sum", s.Sum())
	}
	spread("concentration", concentration, 70)
	spread("per second", perSecond, 20)
	put("per second min", perSecond.Quantiles(0)...)
	put("gap statistics sum", gapSum)
	put("time quartiles sum", timeSum)
	put("counts sum", float64(2*len(t)))
	// The published vector ends with as much of the raw lists as fits.
	put("raw list", append(concentration, perSecond...).Fit(34)...)
}

func featureRow(t trace.Trace) []float32 {
	row := make([]float32, 0, featureCount)
	features(t, func(_ string, values ...float64) {
		for _, v := range values {
			row = append(row, float32(v))
		}
	})
	return row
}

func featureNames() (names []string) {
	features(nil, func(name string, values ...float64) {
		if len(values) == 1 {
			names = append(names, name)
			return
		}
		for i := range values {
			names = append(names, name+" "+strconv.Itoa(i+1))
		}
	})
	return names
}
