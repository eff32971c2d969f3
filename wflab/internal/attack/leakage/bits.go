package leakage

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// model returns the log likelihood of trace i under each site.
type model func(i int) []float64

// heldOutBits scores a model on the test visits. Taking features as independent
// makes it too sure, so the calibration visits first choose a power for its
// likelihoods, and a share of the prior to mix in.
func (s *study) heldOutBits(m model) float64 {
	var best, bestPower, bestDoubt float64
	logs := m.on(s.calibrate)
	for power := 1.0; power > 0.001; power *= 0.7 {
		ratios := s.ratios(logs, s.calibrate, power)
		for _, doubt := range []float64{0.001, 0.02, 0.1, 0.3, 0.6} {
			if bits := meanBits(ratios, doubt); bits > best {
				best, bestPower, bestDoubt = bits, power, doubt
			}
		}
	}
	if best == 0 {
		return 0
	}
	return max(0, meanBits(s.ratios(m.on(s.test), s.test, bestPower), bestDoubt))
}

func (m model) on(traces []int) (logs [][]float64) {
	for _, i := range traces {
		logs = append(logs, m(i))
	}
	return logs
}

// ratios returns P(site | trace) / P(site) for the true site of each trace.
func (s *study) ratios(logs [][]float64, traces []int, power float64) []float64 {
	ratios := make([]float64, len(traces))
	for n, i := range traces {
		ratios[n] = s.posterior(logs[n], power)[s.labels[i]] / s.prior[s.labels[i]]
	}
	return ratios
}

func (s *study) posterior(logs []float64, power float64) []float64 {
	p, top := make([]float64, len(logs)), floats.Max(logs)
	for site, l := range logs {
		p[site] = s.prior[site] * math.Exp(power*(l-top))
	}
	floats.Scale(1/floats.Sum(p), p)
	return p
}

func meanBits(ratios []float64, doubt float64) (bits float64) {
	for _, ratio := range ratios {
		bits += math.Log2((1-doubt)*ratio + doubt)
	}
	return bits / float64(len(ratios))
}

// plugInBits is H(site) less the mean entropy of the model's own posteriors.
func (s *study) plugInBits(m model) float64 {
	left := 0.0
	for i := range s.labels {
		left += stat.Entropy(s.posterior(m(i), 1))
	}
	return max(0, stat.Entropy(s.prior)-left/float64(len(s.labels))) / math.Ln2
}

// gaussians fits a diagonal Gaussian for each site to the traces in fit.
func gaussians(columns [][]float64, labels, fit []int, sites int) model {
	means, weights := matrix(len(columns), sites), matrix(len(columns), sites)
	counts, constants := make([]float64, sites), make([]float64, sites)
	for _, i := range fit {
		counts[labels[i]]++
	}
	for f, column := range columns {
		squares := make([]float64, sites)
		for _, i := range fit {
			means[f][labels[i]] += column[i] / counts[labels[i]]
		}
		for _, i := range fit {
			d := column[i] - means[f][labels[i]]
			squares[labels[i]] += d * d
		}
		// One more visit of the pooled variance keeps every variance above 0.
		pooled := floats.Sum(squares)/float64(len(fit)) + 1e-9
		for site := range sites {
			variance := (squares[site] + pooled) / (counts[site] + 1)
			weights[f][site] = 0.5 / variance
			constants[site] -= math.Log(variance) / 2
		}
	}
	return func(i int) []float64 {
		logs := append([]float64(nil), constants...)
		for f, column := range columns {
			for site, mean := range means[f] {
				d := column[i] - mean
				logs[site] -= d * d * weights[f][site]
			}
		}
		return logs
	}
}
