// Package planning says what a run will do. It reads experiment files, checks a
// plan, and resolves its specs into defenses and attacks, all without any data.
package planning

import (
	"slices"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// Plan is one run: every attack against the control and every defense.
type Plan struct {
	Name, About string
	results.Protocol
	Defenses []string // specs, which may hold sweeps and fit options
	Recorded []sample.Recorded
	Attacks  []string
	// AsGiven says that the data may be defended already, and so is no control.
	AsGiven bool
	// SkipHabits leaves out what an hour of browsing costs.
	SkipHabits bool `json:",omitempty"`
	// Notes go before the run's own.
	Notes []string `json:",omitempty"`
	// TestSet is the open data of Protocol.Test, and TestOrigin is for a cluster.
	TestSet    *dataset.Set  `json:"-"`
	TestOrigin sample.Origin `json:",omitzero"`
}

// DefaultProtocol is the standard measurement.
func DefaultProtocol() results.Protocol {
	return results.Protocol{Seed: 1, MinCells: dataset.FailedLoadCells, Copies: []int{1}, Paired: 0.2, Network: simulator.DefaultNetwork()}
}

// FixedCopies is how many of each training visit must be simulated and stored.
func (p Plan) FixedCopies() int { return slices.Max(append([]int{1}, p.Copies...)) }

// Variants starts with whole, unrecovered traces.
func (p Plan) Variants() (list []results.Variant) {
	add := func(v results.Variant) {
		if !slices.Contains(list, v) {
			list = append(list, v)
		}
	}
	for _, copies := range p.Copies {
		add(results.Variant{Copies: copies, Loaded: 100})
	}
	if p.Fresh {
		add(results.Variant{Fresh: true, Loaded: 100})
	}
	for _, stage := range p.Stages {
		add(results.Variant{Copies: list[0].Copies, Fresh: list[0].Fresh, Loaded: stage})
	}
	for _, spec := range p.Recover {
		add(results.Variant{Copies: p.Copies[0], Loaded: 100, Recovery: spec})
	}
	return list
}

// BySeed returns a plan for each seed. Each is the one that --seed would give, so
// they share the cache with those.
func (p Plan) BySeed() (plans []Plan) {
	if len(p.Seeds) == 0 {
		return []Plan{p}
	}
	for _, seed := range p.Seeds {
		plan := p
		plan.Seed, plan.Seeds = seed, nil
		plans = append(plans, plan)
	}
	return plans
}

// Groups cuts a plan's rows into those that are measured together. Rows that share
// their training are, so that it is done once.
func Groups[Row any](plan Plan, rows []Row) [][]Row {
	if plan.TrainUndefended {
		return [][]Row{rows}
	}
	return slices.Collect(slices.Chunk(rows, 1))
}
