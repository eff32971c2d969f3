package tune

import (
	"context"
	"errors"

	"github.com/chameleon-pt/chameleon/common/forest"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/transcript"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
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
	// Fault says why the setting could not be run, if it could not.
	Fault string `json:"fault,omitempty"`
}

// bench tries settings on the same visits, with the same draws and seed.
type bench struct {
	data    experiment.Data
	network simulator.Network
	seed    uint64
	repeat  int

	visits         []int // entries of the data
	labels         []int
	seconds, cells []float64 // undefended
}

func newBench(ctx context.Context, data experiment.Data, perSite, repeat int, network simulator.Network, seed uint64) (*bench, error) {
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
	b.seconds, b.cells, _, err = b.simulate(ctx, simulator.Null())
	return b, err
}

func (b *bench) simulate(ctx context.Context, spec defense.Spec) (seconds, cells []float64, rows [][]float32, err error) {
	sim, err := simulator.New(spec, b.network, b.seed)
	if err != nil {
		return nil, nil, nil, err
	}
	n := len(b.visits)
	seconds, cells, rows = make([]float64, n), make([]float64, n), make([][]float32, n)
	err = parallel.For(ctx, n, func(i int) error {
		t, stats, err := b.data.Simulate(sim, b.visits[i])
		if len(stats.Transcript) == 0 {
			stats.Transcript = transcript.Counted(t)
		}
		seconds[i], cells[i], rows[i] = stats.ToLastReal.Seconds(), float64(len(t)), transcript.Features(stats.Transcript)
		return err
	})
	return seconds, cells, rows, err
}

func (b *bench) try(ctx context.Context, spec defense.Spec) (t Trial, err error) {
	seconds, cells, rows, err := b.simulate(ctx, spec)
	if err != nil {
		return Trial{Fault: err.Error()}, ctx.Err()
	}
	for i := range seconds {
		seconds[i], cells[i] = seconds[i]-b.seconds[i], cells[i]-b.cells[i]
	}
	t.Time, t.Bandwidth = scoring.Ratio(seconds, b.seconds), scoring.Ratio(cells, b.cells)
	t.Accuracy, err = b.attack(ctx, rows)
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
