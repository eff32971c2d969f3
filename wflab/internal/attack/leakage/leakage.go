// Package leakage estimates how many bits a trace tells about its site, after
// WeFDE (Li, Guo and Hopper, CCS 2018).
//
// A density fitted to a few visits flatters itself, so each model is fitted,
// calibrated and scored on separate visits. Its score is the mean of
// log2(P(site | trace) / P(site)), which in expectation is a lower bound on the
// mutual information.
package leakage

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
)

// Leakage is in bits.
type Leakage struct {
	Ceiling  float64  `json:"ceiling"` // log2 of the number of sites
	Families []Family `json:"families"`
	Joint    float64  `json:"joint"`    // kernel densities, over all families
	Gaussian float64  `json:"gaussian"` // diagonal Gaussians, over all families
	// PlugIn is the paper's aggregate: the fall in entropy that the diagonal
	// Gaussians claim on their own data. PlugInShuffled is their claim when
	// the labels are shuffled, and so is all bias.
	PlugIn         float64 `json:"gaussian_plug_in"`
	PlugInShuffled float64 `json:"gaussian_plug_in_shuffled"`
	Bound          Bound   `json:"bound"`
}

// Family is what one kind of feature leaks.
type Family struct {
	Name string  `json:"name"`
	Bits float64 `json:"bits"`
}

// Input is labelled traces: first the training visits, then the test visits.
type Input struct {
	attack.Traces
	Labels []int
	Train  int // how many are training visits
	Sites  int
	Seed   uint64
}

// study divides the traces, by index, among the three steps.
type study struct {
	labels               []int
	fit, calibrate, test []int
	prior                []float64
}

// Measure estimates the leakage of in.
func Measure(ctx context.Context, in Input) (*Leakage, error) {
	s := newStudy(in)
	if len(s.calibrate) == 0 {
		return nil, errors.New("--leakage needs at least 4 training visits of a site")
	}
	kinds := families()
	columns, starts, patterns, err := extract(ctx, in.Traces, kinds)
	if err != nil {
		return nil, err
	}
	densities := make([]density, len(columns))
	err = parallel.For(ctx, len(columns), func(i int) error {
		densities[i] = s.newDensity(columns[i])
		return nil
	})
	if err != nil {
		return nil, err
	}
	l := &Leakage{Ceiling: math.Log2(float64(in.Sites)), Bound: injectivity(patterns, in.Labels)}
	for i, kind := range kinds {
		l.Families = append(l.Families, Family{kind.name, s.jointBits(densities[starts[i]:starts[i+1]])})
	}
	l.Joint = s.jointBits(densities)

	for _, column := range columns {
		for i, x := range column {
			column[i] = squash(x)
		}
	}
	l.Gaussian = s.heldOutBits(gaussians(columns, s.labels, s.fit, in.Sites))
	all, shuffled := slices.Concat(s.fit, s.calibrate, s.test), slices.Clone(s.labels)
	rand.New(rand.NewPCG(in.Seed, 0)).Shuffle(len(shuffled), func(i, j int) { shuffled[i], shuffled[j] = shuffled[j], shuffled[i] })
	l.PlugIn = s.plugInBits(gaussians(columns, s.labels, all, in.Sites))
	l.PlugInShuffled = s.plugInBits(gaussians(columns, shuffled, all, in.Sites))
	return l, ctx.Err()
}

// newStudy sets every fourth training visit of a site aside for calibration.
func newStudy(in Input) *study {
	s := &study{labels: in.Labels, prior: make([]float64, in.Sites)}
	seen := make([]int, in.Sites)
	for i, site := range in.Labels {
		s.prior[site] += 1 / float64(len(in.Labels))
		switch seen[site]++; {
		case i >= in.Train:
			s.test = append(s.test, i)
		case seen[site]%4 == 0:
			s.calibrate = append(s.calibrate, i)
		default:
			s.fit = append(s.fit, i)
		}
	}
	return s
}

// extract returns columns[feature][trace], and where each family's start.
func extract(ctx context.Context, traces attack.Traces, kinds []family) (columns [][]float64, starts []int, patterns []pattern, err error) {
	starts, patterns = []int{0}, make([]pattern, traces.Count)
	for _, kind := range kinds {
		for range kind.features(nil) {
			columns = append(columns, make([]float64, traces.Count))
		}
		starts = append(starts, len(columns))
	}
	err = parallel.For(ctx, traces.Count, func(i int) error {
		t, err := traces.Load(i)
		for k, kind := range kinds {
			for j, x := range kind.features(t) {
				columns[starts[k]+j][i] = x
			}
		}
		patterns[i] = patternOf(t)
		return err
	})
	return columns, starts, patterns, err
}
