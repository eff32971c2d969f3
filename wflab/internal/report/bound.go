package report

import (
	"fmt"

	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

func bounds(run results.Run) table {
	t := table{
		Title: "The most that any attack can learn",
		Caption: "These defenses draw their rates at random. The bound is the mean, over visits, of how far the traffic moved each draw's chances. " +
			"On average no attack learns more about the traffic from one visit's rates, and the site is only a part of that.",
		Header: []string{"Defense", "Bound, bits"},
	}
	for _, row := range run.Rows {
		if b := row.Cost.Bound; b != nil {
			t.Rows = append(t.Rows, []string{label(row), fmt.Sprintf("%.2f ±%.2f", b.Value, spread(*b))})
		}
	}
	return t
}
