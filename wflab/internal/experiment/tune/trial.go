package tune

import (
	"context"
	"errors"

	"gonum.org/v1/gonum/floats"

	"github.com/chameleon-pt/chameleon/common/forest"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/internal/steps"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/transcript"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// The quick attack tests on every visit, with a forest grown on the other folds.
const folds, treesAFold = 4, 24

// Trial is what one setting gave on the sites of the search.
type Trial struct {
	Spec      string           `json:"spec"`
	Time      scoring.Estimate `json:"time"`
	Bandwidth scoring.Estimate `json:"bandwidth"`
	Accuracy  scoring.Estimate `json:"accuracy"`
	// Bound is in bits, for a defense that has one.
	Bound *scoring.Estimate `json:"bound_bits,omitempty"`
	// Fault says why the setting could not be run, if it could not.
	Fault string `json:"fault,omitempty"`
}

// bench tries settings on the same visits, with the same draws and seed.
type bench struct {
	data    sample.Data
	network simulator.Network
	seed    uint64
	repeat  int

	visits []int // entries of the data
	labels []int
	null   measures
}

// measures has a term for each visit.
type measures struct {
	seconds, cells []float64
	rows           [][]float32
	tallies        []steps.Tally
}

func newBench(ctx context.Context, data sample.Data, perSite, repeat int, network simulator.Network, seed uint64) (*bench, error) {
	b, taken := &bench{data: data, network: network, seed: seed, repeat: max(1, repeat)}, map[int]int{}
	for i, e := range data.Set.Entries {
		if taken[e.Site]++; e.Site != dataset.Unmonitored && taken[e.Site] <= perSite {
			b.visits, b.labels = append(b.visits, i), append(b.labels, e.Site)
		}
	}
	if len(b.visits) < folds*len(data.Set.Sites) {
		return nil, errors.New("a search needs at least 4 visits to each site")
	}
	var err error
	b.null, err = b.simulate(ctx, simulator.Null())
	return b, err
}

func (b *bench) simulate(ctx context.Context, spec defense.Spec) (measures, error) {
	sim, err := simulator.New(spec, b.network, b.seed)
	if err != nil {
		return measures{}, err
	}
	n := len(b.visits)
	m := measures{make([]float64, n), make([]float64, n), make([][]float32, n), make([]steps.Tally, n)}
	return m, parallel.For(ctx, n, func(i int) error {
		t, stats, err := b.data.Simulate(sim, b.visits[i], "")
		if len(stats.Transcript) == 0 {
			stats.Transcript = transcript.Counted(t)
		}
		m.seconds[i], m.cells[i] = stats.ToLastReal.Seconds(), float64(len(t))
		m.rows[i], m.tallies[i] = transcript.Features(stats.Transcript), steps.TallyOf(stats.Draws)
		return err
	})
}

func (b *bench) try(ctx context.Context, spec defense.Spec) (t Trial, err error) {
	m, err := b.simulate(ctx, spec)
	if err != nil {
		return Trial{Fault: err.Error()}, ctx.Err()
	}
	floats.Sub(m.seconds, b.null.seconds)
	floats.Sub(m.cells, b.null.cells)
	t.Time, t.Bandwidth, t.Bound = scoring.Ratio(m.seconds, b.null.seconds), scoring.Ratio(m.cells, b.null.cells), results.BoundOf(m.tallies)
	t.Accuracy, err = b.attack(ctx, m.rows)
	return t, err
}

func (b *bench) attack(ctx context.Context, rows [][]float32) (scoring.Estimate, error) {
	scores := make([][]float32, len(rows))
	for fold := range folds {
		var (
			train  [][]float32
			labels []int
		)
		for i, row := range rows {
			if i%folds != fold {
				train, labels = append(train, row), append(labels, b.labels[i])
			}
		}
		model, err := transcript.Train(ctx, train, labels, forest.Settings{Classes: len(b.data.Set.Sites), Trees: treesAFold, Seed: b.seed})
		if err != nil {
			return scoring.Estimate{}, err
		}
		for i := fold; i < len(rows); i += folds {
			scores[i] = model.Predict(rows[i])
		}
	}
	return scoring.Repeated(scores, b.labels, len(b.data.Set.Sites), b.repeat).Accuracy, nil
}

// The quick attack has few visits to learn from, and alone would flatter every
// trial. So its odds are raised by what the full attacks add on the first.
func raised(e scoring.Estimate, factor float64) scoring.Estimate {
	raise := func(p float64) float64 { return factor * p / (1 - p + factor*p) }
	return scoring.Estimate{Value: raise(e.Value), Low: raise(e.Low), High: raise(e.High)}
}

func oddsOf(p float64) float64 { return (p + 0.01) / (1.01 - p) }
