package experiment

import (
	"context"
	"fmt"
	"io"
	"sync"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
	"github.com/chameleon-pt/chameleon/wflab/internal/progress"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// Simulation defends a dataset's visits, and attacks none.
type Simulation struct {
	Sites    int // only the first so many, or all and the unmonitored visits for 0
	MinCells int
	Output   string // for the defended traces, or empty
	Write    dataset.WriteOptions
	Log      io.Writer
}

// Totals is what a simulation cost. The page costs are nil for traces.
type Totals struct {
	simulator.Stats
	Entries              []dataset.Entry // those that were simulated
	Defended, Undefended *results.PageCost
}

// Run keeps six numbers of each visit, and no trace.
func (s Simulation) Run(ctx context.Context, sim *simulator.Simulator, data sample.Data) (*Totals, error) {
	if s.Output == "" {
		return s.run(ctx, sim, data, nil)
	}
	s.Write.Source = data.Set
	writer, err := dataset.Create(s.Output, s.Write)
	if err != nil {
		return nil, err
	}
	defer writer.Abort()
	total, err := s.run(ctx, sim, data, writer)
	if err != nil {
		return nil, err
	}
	return total, writer.Close()
}

func (s Simulation) run(ctx context.Context, sim *simulator.Simulator, data sample.Data, writer *dataset.Writer) (*Totals, error) {
	set, count := data.Set, len(data.Set.Entries)
	for s.Sites > 0 && count > 0 && (set.Entries[count-1].Site == dataset.Unmonitored || set.Entries[count-1].Site >= s.Sites) {
		count--
	}
	var (
		mu    sync.Mutex
		total Totals
	)
	all, kept := make(results.Visits, count), make([]bool, count)
	bar := progress.New(s.Log, "simulating", count)
	defer bar.Done()
	err := parallel.On(ctx, set.Readers(), count, func(i int) error {
		defer bar.Add(1)
		original, err := set.Load(i)
		if err != nil || len(original) < s.MinCells {
			return err
		}
		entry := set.Entries[i]
		defended, stats, err := data.Defend(sim, entry, "", original)
		if err != nil {
			return err
		}
		all[i] = results.VisitOf(&stats)
		kept[i] = true
		mu.Lock()
		total.Add(&stats)
		mu.Unlock()
		if writer == nil {
			return nil
		}
		return writer.Write(entry, set.SiteName(entry), defended)
	})
	if err != nil {
		return nil, err
	}
	if total.Visits == 0 {
		return nil, fmt.Errorf("--min-cells: no trace has %d cells", s.MinCells)
	}
	var costs results.Visits
	for i, entry := range set.Entries[:count] {
		if kept[i] {
			total.Entries = append(total.Entries, entry)
			costs = append(costs, all[i])
		}
	}
	if data.Loads != nil {
		total.Defended, total.Undefended = costs.PageCost(), costs.Control().PageCost()
	}
	return &total, nil
}
