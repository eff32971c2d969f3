package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// Front draws a run's rows for a terminal: time against bandwidth, with the tens
// of the accuracy as each point's mark.
func Front(run results.Run) string {
	const width, height = 64, 14
	var mostTime, mostBandwidth = 0.01, 0.01
	for _, row := range run.Rows {
		mostTime, mostBandwidth = max(mostTime, row.Cost.Time.Value), max(mostBandwidth, row.Cost.Bandwidth.Value)
	}
	grid := slices.Repeat([]byte{' '}, width*height)
	for _, row := range run.Rows {
		x, y := int(max(0, row.Cost.Bandwidth.Value)/mostBandwidth*(width-1)), int(max(0, row.Cost.Time.Value)/mostTime*(height-1))
		if s, at := row.Strongest(), &grid[(height-1-y)*width+x]; s != nil {
			if mark := '0' + byte(min(9, 10*s.Accuracy.Value)); *at == ' ' || mark < *at {
				*at = mark
			}
		}
	}
	var b strings.Builder
	fmt.Fprintf(&b, "== %s ==\n%s\nA digit is the tens of the accuracy, so 1 is 10 to 19%%.\n\n time %%\n", printable(run.Name), wrap(run.About))
	for y := range height {
		fmt.Fprintf(&b, "%6.0f |%s\n", 100*mostTime*float64(height-1-y)/(height-1), strings.TrimRight(string(grid[y*width:][:width]), " "))
	}
	fmt.Fprintf(&b, "       +%s\n        0%*.0f  bandwidth %%\n", strings.Repeat("-", width), width-1, 100*mostBandwidth)
	return b.String()
}
