package report

import (
	"fmt"
	"math"

	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

func bayesErrors(run results.Run) table {
	t := table{
		Title: "Bayes error, as DeepSE-WF estimates it",
		Caption: "From each row's strongest network, and its embedding of the test visits. " +
			"It estimates the least error of any classifier of that embedding, on one visit, in this closed world. " +
			"It does not bound an attacker with a better network, more training or repeated visits, and it is no proof. " +
			"Few visits to a site make the error too high, which its interval leaves out, and the bits rough.",
		Header: []string{"Traces", "Network", "Its error %", "Nearest neighbor's %", "Bayes error at least %", "Bits", "Visits a site"},
	}
	if !run.Protocol.Bayes {
		return t
	}
	const refutedMark = "‡"
	refuted := false
	for _, row := range run.Rows {
		s := row.StrongestNetwork()
		if s == nil {
			t.Rows = append(t.Rows, []string{label(row), "none that learnt, or too few test visits", "-", "-", "-", "-", "-"})
			continue
		}
		b := s.Bayes
		floor := interval(b.Error)
		if b.Error.Value > 1-row.Strongest().Accuracy.Value {
			floor, refuted = floor+" "+refutedMark, true
		}
		t.Rows = append(t.Rows, []string{
			label(row), withVariant(s.Attack, s.Variant), percent(1 - s.Accuracy.Value), percent(b.NearestError), floor,
			bits(b.Bits) + " of " + bits(math.Log2(float64(b.Sites))), fmt.Sprintf("%.0f", float64(b.Visits)/float64(b.Sites)),
		})
	}
	if refuted {
		t.Caption += " " + refutedMark + " An attack of this run erred less, so this is no floor."
	}
	return t
}
