package experiment

import (
	"context"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sittings"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// browse measures browsing on the run's monitored pages.
func (r *Run) browse(ctx context.Context, sim *simulator.Simulator, row *results.Row) error {
	if r.split.Loads == nil || row.SiteAware {
		return nil
	}
	if r.plan.Browsing && len(r.plan.Chosen) > 0 {
		attacker := sittings.Attacker{Grader: r.grader(), Attacks: r.plan.Chosen, Sim: sim, FreshKey: r.streamKey(*row)}
		if err := attacker.Attack(ctx, row); err != nil {
			return err
		}
	}
	if r.plan.SkipHabits {
		return nil
	}
	var entries []dataset.Entry
	for _, v := range r.split.All() {
		if v.Site != dataset.Unmonitored {
			entries = append(entries, v.Entry)
		}
	}
	browsing, err := sim.Browse(ctx, r.split.LoadsOf(entries))
	row.Cost.Browsing = &browsing
	return err
}

// controlPages fills in what the undefended loads cost.
func (r *Run) controlPages(ctx context.Context, sim *simulator.Simulator, row *results.Row) error {
	var costs results.Visits
	for _, v := range r.split.All() {
		control, err := r.split.Undefended(v.Entry)
		if err != nil {
			return err
		}
		costs = append(costs, results.Visit{With: control, Without: control})
	}
	row.Cost.Page = costs.PageCost()
	return r.browse(ctx, sim, row)
}
