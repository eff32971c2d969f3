package tune

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/transcript"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/jobs"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/planning"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

const (
	visitsATrial = 900
	scoringLoads = 40
)

// Outcome is a search's pick, and what to report.
type Outcome struct {
	Pick Trial
	// Met says that the pick keeps within the limits on the other sites.
	Met bool
	// Runs are the pick beside the start on those sites, and then the front.
	Runs []results.Run
}

// Score searches on every other site of a set, and runs plan on the rest. The
// halves are alike in size, since accuracy depends on the number of sites.
func (s Search) Score(ctx context.Context, lab *jobs.Lab, whole sample.Data, plan planning.Plan) (o Outcome, err error) {
	unseen, others := whole.Half(1)
	if plan.TestRecording != nil {
		if whole, err = whole.Without(*plan.TestRecording); err != nil {
			return o, err
		}
	}
	searched, sites := whole.Half(0)
	if others < 2 || !whole.Set.Timed {
		return o, errors.New("tuning needs times, and at least 4 sites: half to search on, and half to score on")
	}
	if s.Repeat = max(1, s.Repeat); s.Repeat > 1 {
		plan.Repeat = []int{s.Repeat}
	}
	s.Visits = cmp.Or(s.Visits, s.Repeat*min(max(visitsATrial/sites, 12), 60))
	draws := plan.Draws()
	if whole.Set.Pages != nil {
		draws.Loads, plan.Loads = s.Visits, cmp.Or(plan.Loads, s.Repeat*scoringLoads)
	}
	data, err := sample.NewData(searched.Set, draws, s.Network)
	if err != nil {
		return o, err
	}
	s.lab, s.origin, s.draws, plan.Defenses = lab, searched.Origin, draws, []string{s.spec(s.Given)}
	onSearched := plan
	onSearched.TestRecording = nil // they lack it
	start, err := lab.Run(ctx, searched, onSearched)
	if err != nil {
		return o, err
	}
	s.startAccuracy = strongest(start.Rows[1]).Value
	pick, trials, err := s.run(ctx, data)
	if err != nil {
		return o, err
	}
	fmt.Fprintf(s.Log, "After %d trials the pick has %s: %s\n", len(trials), pick.Figures(), pick.Spec)
	plan.Defenses = append(plan.Defenses, pick.Spec)
	scored, err := lab.Run(ctx, unseen, plan)
	if err != nil {
		return o, err
	}
	row := &scored.Rows[len(scored.Rows)-1]
	if row.Label = "the pick"; len(scored.Rows) > 2 {
		scored.Rows[1].Label = "the start"
	}
	o.Met = row.Strongest() != nil && s.Goal.Met(Trial{Time: row.Cost.Time, Bandwidth: row.Cost.Bandwidth, Accuracy: strongest(*row)})
	o.Pick, o.Runs = pick, []results.Run{scored, s.frontRun(trials, sites)}
	return o, nil
}

// strongest returns a row's best accuracy, on the search's groups of visits if it
// has them. It is zero if every attack failed.
func strongest(row results.Row) (best scoring.Estimate) {
	if row.Strongest() == nil {
		return best
	}
	for _, score := range row.Scores {
		if len(score.Repeats) > 0 {
			score.Accuracy = score.Repeats[0].Accuracy
		}
		if score.Accuracy.Value >= best.Value {
			best = score.Accuracy
		}
	}
	return best
}

func (s Search) frontRun(trials []Trial, sites int) results.Run {
	run := results.Run{
		Name: "The front, on the sites of the search", Attacks: []string{transcript.Name},
		About: fmt.Sprintf("Of %d settings tried on %d sites, these are beaten by none on all three figures. "+
			"The attack is a quick one, cross-validated on up to %d visits to each site, and scaled to the full ones at the start. "+
			"The best of many trials is partly luck.", len(trials), sites, s.Visits),
		Protocol: results.Protocol{Seed: s.Seed, Network: s.Network}, Split: results.Split{Sites: sites, Chance: 1 / float64(sites)},
	}
	if s.Repeat > 1 {
		run.About += fmt.Sprintf(" Accuracy is on groups of %d visits to one site.", s.Repeat)
	}
	front := Front(trials)
	slices.SortStableFunc(front, func(a, b Trial) int { return cmp.Compare(a.Bandwidth.Value, b.Bandwidth.Value) })
	for _, t := range slices.Compact(front) {
		run.Rows = append(run.Rows, results.Row{
			Label: t.Spec, Defense: s.Start.Name, Cost: results.Cost{Time: t.Time, Bandwidth: t.Bandwidth, Bound: t.Bound},
			Scores: []results.Score{{Attack: transcript.Name, Variant: results.Variant{Copies: 1, Loaded: 100}, Closed: scoring.Closed{Accuracy: t.Accuracy}}},
		})
	}
	return run
}
