package experiment

import (
	"context"
	"io"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
)

// embedder embeds a trace as its length.
type embedder struct{ *spy }

func (e embedder) Run(ctx context.Context, task attack.Task) (attack.Outcome, error) {
	outcome, err := e.spy.Run(ctx, task)
	outcome.Embeddings = make([][][]float32, len(task.Tests))
	for i, set := range task.Tests {
		for _, n := range lengths(set) {
			outcome.Embeddings[i] = append(outcome.Embeddings[i], []float32{float32(n)})
		}
	}
	return outcome, err
}

func TestBayesErrorIsOfTheMonitoredTestVisits(t *testing.T) {
	f := newFixture(t)
	f.Lab.Attacks, f.Plan.Attacks, f.OpenWorld = []attack.Attack{embedder{&spy{name: "rf", needs: attack.Needs{Network: true}}}}, []string{"rf"}, true
	same(t, "unasked", f.run(t).Rows[0].Scores[0].Bayes, nil)
	f.Bayes = true
	b := f.run(t).Rows[0].Scores[0].Bayes
	same(t, "sites, visits and error", [3]float64{float64(b.Sites), float64(b.Visits), b.NearestError}, [3]float64{4, 8, 0})
	same(t, "trainings", len(f.Lab.Attacks[0].(embedder).tasks), 1)

	f.Plan.Attacks = []string{"kfp"}
	if _, err := NewLab(defenses.Registry{}, io.Discard).Resolve(f.Plan); err == nil || !strings.Contains(err.Error(), "--bayes needs a network") {
		t.Errorf("got %v", err)
	}
}
