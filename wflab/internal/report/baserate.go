package report

import (
	"fmt"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

func baseRates(run results.Run) table {
	t := table{
		Title: "Precision % when few visits are monitored",
		Caption: fmt.Sprintf("The share of claims that would name the right site, were one visit in so many monitored. "+
			"It rests on the false alarms among %d unmonitored test visits; where there was none, only its lower end is known. "+
			"A stricter attacker keeps the surer half of its claims.", run.Split.TestUnmonitored),
		Header: []string{"Traces", "Attack", "Claims", "TPR %", "False alarms"},
	}
	for _, oneIn := range scoring.BaseRates() {
		t.Header = append(t.Header, fmt.Sprintf("1 in %d", oneIn))
	}
	for _, row := range run.Rows {
		for _, s := range row.Scores {
			if s.Open == nil || repeatsControl(run, row, s.Variant) {
				continue
			}
			for _, a := range s.Open.Alarms {
				t.Rows = append(t.Rows, append([]string{withVariant(label(row), s.Variant), marked(s.Attack, s)}, alarmCells(a, run.Split.Test)...))
			}
		}
	}
	return t
}

func alarmCells(a scoring.Alarms, monitored int) []string {
	cells := []string{"all", percent(float64(a.Right) / float64(monitored)), fmt.Sprint(a.False)}
	if a.Strict {
		cells[0] = "surer half"
	}
	for _, p := range a.Precision {
		switch {
		case a.Right+a.Wrong+a.False == 0:
			cells = append(cells, "-")
		case a.False == 0:
			cells = append(cells, "≥ "+percent(p.Low))
		default:
			cells = append(cells, interval(p.Estimate))
		}
	}
	return cells
}
