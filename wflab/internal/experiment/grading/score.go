// Package grading trains attacks, or finds their answers in the cache, and scores them.
package grading

import (
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/cache"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/planning"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/tracestore"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// Grader scores the attacks of one run.
type Grader struct {
	Split *sample.Split
	Plan  planning.Plan
	Cache cache.Dir
	Log   io.Writer
}

// Trial is a score that is still to be measured: Row.Scores[Slot].
type Trial struct {
	Row    *results.Row
	Slot   int
	Attack planning.Attack
	Training
	Test tracestore.Batch
}

// Score trains once for all the trials that share an attack and a training set.
func (g Grader) Score(ctx context.Context, trials []Trial) error {
	var order []string
	groups := map[string][]Trial{}
	for _, t := range trials {
		key := t.Attack.Label + t.digest()
		if groups[key] == nil {
			order = append(order, key)
		}
		groups[key] = append(groups[key], t)
	}
	for _, key := range order {
		if err := g.scoreGroup(ctx, groups[key]); err != nil {
			return err
		}
	}
	return nil
}

func (g Grader) scoreGroup(ctx context.Context, trials []Trial) error {
	first, sites, start := trials[0], len(g.Split.Sites), time.Now()
	probe, probeLabels := g.probe(first.Train)
	sets := []tracestore.Batch{probe}
	for _, t := range trials {
		sets = append(sets, t.Test)
	}
	answers, cached, err := g.answers(ctx, first.Attack, first.Training, sets)
	if err != nil {
		return fmt.Errorf("%s: %w", first, err)
	}
	took := time.Since(start).Round(time.Second).String()
	if cached {
		took = "cached"
	}
	learnt, _ := scoring.ClosedWorld(answers[0].verdicts(sites), probeLabels, sites)
	labels := g.Split.Test.Classes()
	for i, t := range trials {
		a, s := answers[1+i], &t.Row.Scores[t.Slot]
		var recalls []float64
		verdicts := a.verdicts(sites)
		s.Closed, recalls = scoring.ClosedWorld(verdicts, labels, sites)
		s.SetSites(g.siteAccuracies(recalls))
		s.Predictions, s.Repeats = g.predictions(verdicts), g.repeats(a.Scores)
		s.Settings, s.Importance, s.Curve = a.Settings, a.Importance, a.Curve
		if g.Plan.Bayes {
			s.Bayes = a.Bayes
		}
		if g.Plan.OpenWorld {
			s.Open = new(scoring.OpenWorld(verdicts, labels, sites))
		}
		if s.TrainAccuracy = learnt.Accuracy.Value; learnt.Accuracy.Low <= scoring.Chance(probeLabels, sites) {
			s.Failure = results.FailedTraining
		}
		fmt.Fprintf(g.Log, "%s: %.1f%% (%s)\n", t, 100*s.Accuracy.Value, took)
	}
	return nil
}

func (t Trial) String() string { return TrialName(t.Attack, *t.Row, t.Row.Scores[t.Slot].Variant) }

// TrialName names a trial in the log.
func TrialName(a planning.Attack, row results.Row, v results.Variant) string {
	return strings.TrimSuffix(fmt.Sprintf("%s on %s, %s", a.Label, row.Label, v), ", ")
}
