package report

import (
	"fmt"

	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// pageSummary leads with what a person feels.
func pageSummary(run results.Run) table {
	t := table{
		Title:   "What a page costs",
		Caption: "A load runs to the page's last byte. Megabytes are the mean on the link, both ways, with the padding that follows.",
		Header:  []string{"Defense", "Load s, median", "p90", "MB a page", "Time %", "Bandwidth %"},
	}
	if len(run.Attacks) > 0 {
		t.Title, t.Header = t.Title+", and the strongest attack", append(t.Header, "Accuracy %", "By")
	}
	for _, row := range run.Rows {
		accuracy, by := strongest(row)
		cells := []string{label(row), "-", "-", "-", margin(row.Cost.Time), margin(row.Cost.Bandwidth), accuracy, by}
		if c := row.Cost.Page; c != nil {
			cells[1], cells[2], cells[3] = fmt.Sprintf("%.1f", c.Median), fmt.Sprintf("%.1f", c.P90), fmt.Sprintf("%.2f", c.Megabytes)
		}
		t.Rows = append(t.Rows, cells[:len(t.Header)])
	}
	return t
}

func browsing(run results.Run) table {
	t := table{
		Title: "Browsing, in MB an hour",
		Caption: "Each page is read for about 30 s, so a slow defense leaves time for fewer. " +
			"The polling tab exchanges 2 kB every 10 s. Tor's keep-alives are included.",
		Header: []string{"Defense", "Page after page", "Pages an hour", "Two tabs at once", "Their load s, median", "A tab that polls"},
	}
	for _, row := range run.Rows {
		if b := row.Cost.Browsing; b != nil {
			t.Rows = append(t.Rows, []string{
				label(row), fmt.Sprintf("%.0f", b.Reading.MegabytesAnHour), fmt.Sprintf("%.0f", b.Reading.PagesAnHour),
				fmt.Sprintf("%.0f", b.TwoTabs.MegabytesAnHour), fmt.Sprintf("%.1f", b.TwoTabs.MedianLoad), fmt.Sprintf("%.1f", b.Polling.MegabytesAnHour),
			})
		}
	}
	return t
}

func browsingScores(run results.Run) table {
	t := table{
		Title: "Attacks on browsing",
		Caption: "The attacker must find where each visit begins, to within 2 s, and a missed one counts as wrong. It knows how many tabs are opened. " +
			"Precision at k is the share of its k best guesses that name an open page.",
		Header: []string{"Traces", "Tabs", "Starts found %", "False starts %", "Attack", "Precision at 1, %", "At 2"},
	}
	for _, row := range run.Rows {
		for _, s := range row.BrowsingScores {
			cells := []string{label(row), fmt.Sprint(s.Tabs), percent(s.Starts.Recall), "-", withVariant(s.Attack, s.Variant), "-", "-"}
			if s.Starts.Recall > 0 {
				cells[3] = percent(1 - s.Starts.Precision)
			}
			for k, precision := range s.PrecisionAt {
				cells[5+k] = interval(precision)
				if s.Failure != "" {
					cells[5+k] += " " + failureMark
				}
			}
			t.Rows = append(t.Rows, cells)
		}
	}
	return t
}
