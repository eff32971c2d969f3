package experiment

import (
	"fmt"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/cache"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/grading"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/tracestore"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// newStream defends a trace again with new randomness. It loads a page again
// from the same recording, with a new circuit, sizes and pauses as well: an
// attacker can do that, and a defense without randomness would otherwise give
// the same copy every time.
func (r *Run) newStream(sim *simulator.Simulator, row results.Row) grading.Stream {
	if !r.plan.Fresh {
		return grading.Stream{}
	}
	return grading.Stream{
		Key: r.streamKey(row),
		Fresh: func(i int, number uint64) (trace.Trace, []scheduler.Decision, error) {
			t, stats, err := r.defendAnew(sim, r.split.Train[i], sample.CopySuffix(number))
			return tracestore.Observe(t), stats.Transcript, err
		},
	}
}

func (r *Run) streamKey(row results.Row) string {
	var names []string
	for _, v := range r.split.Train {
		names = append(names, v.Name, r.split.Set.SiteName(v.Entry))
	}
	return cache.Key(r.lab.Build, row.Defense, row.Options, row.FileHash, r.plan.Network, r.plan.Draws(), names, r.split.Train.Originals().Digest())
}

func (r *Run) defendAnew(sim *simulator.Simulator, v sample.Visit, suffix string) (trace.Trace, simulator.Stats, error) {
	if r.split.Loads != nil {
		return r.split.Simulate(sim, v.Index, suffix)
	}
	original, err := v.Original.Load()
	if err != nil {
		return nil, simulator.Stats{}, err
	}
	return r.split.Defend(sim, v.Entry, suffix, original)
}

// freshNotes say what the word means for this run's data and attacks.
func (r *Run) freshNotes() []string {
	if !r.plan.Fresh || len(r.plan.Chosen) == 0 {
		return nil
	}
	notes := []string{"A fresh copy of a trace is the same visit, defended with new randomness. The control has only its own traces."}
	if r.split.Loads != nil {
		notes[0] = "A fresh copy of a page is a new load of a training visit's recording, with its own circuit, sizes and pauses."
	}
	for _, a := range r.plan.Chosen {
		if !a.Needs().Network {
			notes = append(notes, fmt.Sprintf("%s has no epochs, so for fresh copies it trains on %d of each visit.", a.Label, attack.ForestCopies))
		}
	}
	return notes
}
