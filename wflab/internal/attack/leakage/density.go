package leakage

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

const (
	densityBins = 48
	// As in WeFDE, the joint figure takes the most telling features, and
	// passes over one that nearly repeats another.
	mostFeatures = 100
	redundant    = 0.9
)

// density is one feature's kernel density for each site, over its quantiles.
type density struct {
	bins []float64   // of each trace
	logs [][]float64 // by bin, then site
	gain float64     // on the calibration visits
}

// newDensity takes the bandwidth that does best on the calibration visits.
func (s *study) newDensity(column []float64) density {
	var sorted, edges []float64
	for _, i := range s.fit {
		sorted = append(sorted, column[i])
	}
	slices.Sort(sorted)
	for i := 1; i < densityBins; i++ {
		edges = append(edges, sorted[i*len(sorted)/densityBins])
	}
	edges = slices.Compact(edges)
	bins, counts := make([]float64, len(column)), matrix(len(edges)+1, len(s.prior))
	for i, x := range column {
		bin, _ := slices.BinarySearch(edges, x)
		bins[i] = float64(bin)
	}
	for _, i := range s.fit {
		counts[int(bins[i])][s.labels[i]]++
	}
	best := density{gain: math.Inf(-1)}
	for _, bandwidth := range []float64{0.3, 1, 3, 9} {
		d := density{bins: bins, logs: smooth(counts, bandwidth)}
		evidence := make([]float64, len(d.logs))
		for bin, row := range d.logs {
			evidence[bin] = math.Log(floats.Dot(row, s.prior))
			for site, p := range row {
				row[site] = math.Log(p)
			}
		}
		for _, i := range s.calibrate {
			d.gain += d.logs[int(bins[i])][s.labels[i]] - evidence[int(bins[i])]
		}
		if d.gain > best.gain {
			best = d
		}
	}
	return best
}

// smooth turns counts[bin][site] into P(bin | site). Each site gets two more
// visits, spread evenly, so that no value is impossible.
func smooth(counts [][]float64, bandwidth float64) [][]float64 {
	p, totals := matrix(len(counts), len(counts[0])), make([]float64, len(counts[0]))
	kernel := make([]float64, len(counts))
	for from, row := range counts {
		for to := range kernel {
			distance := float64(to-from) / bandwidth
			kernel[to] = math.Exp(-distance * distance / 2)
		}
		floats.Scale(1/floats.Sum(kernel), kernel)
		for to, weight := range kernel {
			if weight > 1e-4 {
				floats.AddScaled(p[to], weight, row)
			}
		}
	}
	for _, row := range p {
		floats.AddConst(2/float64(len(p)), row)
		floats.Add(totals, row)
	}
	for _, row := range p {
		floats.Div(row, totals)
	}
	return p
}

// jointBits treats the features that it keeps as independent.
func (s *study) jointBits(densities []density) float64 {
	ranked := slices.Clone(densities)
	slices.SortStableFunc(ranked, func(a, b density) int { return cmp.Compare(b.gain, a.gain) })
	var kept []density
	for _, d := range ranked {
		repeats := func(k density) bool { return math.Abs(stat.Correlation(d.bins, k.bins, nil)) > redundant }
		if len(kept) == 0 || len(kept) < mostFeatures && d.gain > 0 && !slices.ContainsFunc(kept, repeats) {
			kept = append(kept, d)
		}
	}
	return s.heldOutBits(func(i int) []float64 {
		logs := make([]float64, len(s.prior))
		for _, d := range kept {
			floats.Add(logs, d.logs[int(d.bins[i])])
		}
		return logs
	})
}

func matrix(rows, columns int) [][]float64 {
	m := make([][]float64, rows)
	for i := range m {
		m[i] = make([]float64, columns)
	}
	return m
}
