package report

import (
	"slices"
	"testing"

	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

func TestAVisitIsDrawnWholeOnSharedAxes(t *testing.T) {
	short := results.Traffic{Step: 1, Bins: [][4]int{{1, 0, 50, 0}, {1, 0, 30, 0}, {0, 0, 4, 0}}}
	long := short
	long.Later, long.Whole = 17, &results.Traffic{Step: 2, Bins: slices.Repeat([][4]int{{0, 20, 0, 2}}, 10)}
	run := results.Run{Rows: []results.Row{{Label: "short", Traffic: short}, {Label: "long", Traffic: long}}}
	if step, rows := commonBins(run.Rows); step != 2 || !slices.Equal(rows[0], [][4]int{{2, 0, 80, 0}, {0, 0, 4, 0}}) || len(rows[1]) != 10 {
		t.Errorf("got steps of %v s: %v", step, rows)
	}
	for i, c := range trafficFigure(run).Charts {
		if c.Title != run.Rows[i].Label || c.x.high != 20 || c.y.low != -40 || c.y.high != 10 {
			t.Errorf("%s has the axes %v and %v", c.Title, c.x, c.y)
		}
	}
	run.Rows[1].Traffic.Whole = nil
	if got := trafficFigure(run).Charts[1].Title; got != "long (17 more cells follow)" {
		t.Errorf("results that lack the end of a visit are titled %q", got)
	}
}
