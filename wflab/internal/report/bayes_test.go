package report

import (
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack/bayes"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

func TestBayesErrorIsOfTheStrongestSoundNetwork(t *testing.T) {
	score := func(name string, hits int, floor float64, failure string) results.Score {
		s := results.Score{Attack: name, Variant: results.Variant{Copies: 1, Loaded: 100}, Failure: failure}
		if s.Accuracy = scoring.Proportion(hits, 100); floor > 0 {
			s.Bayes = &bayes.Estimate{Sites: 4, Visits: 100, Error: scoring.Estimate{Value: floor}, Bits: 1}
		}
		return s
	}
	run := results.Run{Protocol: results.Protocol{Bayes: true}, Rows: []results.Row{
		{Scores: []results.Score{score("df", 40, 0.5, ""), score("rf", 60, 0.3, ""), score("kfp", 65, 0, "")}},
		{Scores: []results.Score{score("df", 40, 0.5, ""), score("kfp", 65, 0, "")}},
		{Scores: []results.Score{score("df", 25, 0.7, results.FailedTraining), score("kfp", 65, 0, "")}},
	}}
	for i, want := range []string{"|rf|40.0|0.0|30.0 (0.0–0.0)|1.00 of 2.00|25", "|df|60.0|0.0|50.0 (0.0–0.0) ‡|", "|none that learnt"} {
		if got := strings.Join(bayesErrors(run).Rows[i], "|"); !strings.HasPrefix(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
