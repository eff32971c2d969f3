package report

import (
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
)

func TestThePageShowsLearningCurves(t *testing.T) {
	r := hostileResults()
	if learningFigure(r.Runs[0]) != nil {
		t.Error("a forest has a learning curve")
	}
	r.Runs[0].Rows[1].Scores[0].Curve = []attack.Epoch{{Loss: 2, Validation: 0}, {Loss: 0, Validation: 1}}
	page, err := encodeHTML(r)
	if err != nil {
		t.Fatal(err)
	}
	// The loss falls from the top of its chart to the bottom, and the validation rises.
	for _, want := range []string{"Learning curves", `d="M281.5 12L505 198"`, `d="M281.5 198L505 12"`} {
		if !strings.Contains(string(page), want) {
			t.Errorf("the page lacks %q", want)
		}
	}
}
