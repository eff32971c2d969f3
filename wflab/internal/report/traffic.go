package report

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// trafficFigure draws one visit under each defense, on the same axes.
func trafficFigure(run results.Run) *figure {
	first := run.Rows[0].Traffic
	if len(first.Bins) < 2 { // as in data without times
		return nil
	}
	step, rows := commonBins(run.Rows)
	dummy, payload, why := color(5), color(1), ""
	if run.Protocol.Plot == "" {
		why = ", the test visit of median size"
	}
	f := &figure{
		Title: "One visit, before and after", Name: "visit", Together: true,
		Caption: fmt.Sprintf("Visit %d to site %s%s, in steps of %.3g s. Up is from the client to the bridge. "+
			"All charts have the same axes. An observer sees only the outline.", first.Visit, first.Site, why, step),
		Legend: []key{{"real cells", payload}, {"dummy cells", dummy}},
	}
	var length, up, down int
	for _, bins := range rows {
		length = max(length, len(bins))
		for _, b := range bins {
			up, down = max(up, b[0]+b[1]), max(down, b[2]+b[3])
		}
	}
	x, y := newAxis(0, float64(length)*step, 10), newAxis(-float64(down)/step, float64(up)/step, 6)
	for n, bins := range rows {
		title := label(run.Rows[n])
		if t := run.Rows[n].Traffic; t.Later > 0 && t.Whole == nil { // as earlier releases stored it
			title += fmt.Sprintf(" (%d more cells follow)", t.Later)
		}
		c := newChart(title, 190, "Seconds", x, "Cells a second", y)
		c.Words = []word{{X: c.Right - 4, Y: c.Top + fontSize, Size: fontSize, Text: "up"}, {X: c.Right - 4, Y: c.Bottom - 4, Size: fontSize, Text: "down"}}
		for i, t := range c.YTicks {
			c.YTicks[i].Text = strings.TrimPrefix(t.Text, "-")
		}
		layer := func(fill string, cells func(b [4]int) int) {
			outline := []point{{0, 0}}
			for i, b := range bins {
				rate := float64(cells(b)) / step
				outline = append(outline, point{float64(i) * step, rate}, point{float64(i+1) * step, rate})
			}
			c.draw(path{Fill: fill}, append(outline, point{float64(len(bins)) * step, 0})...)
		}
		c.draw(path{Stroke: color(0), Width: 0.3}, point{0, 0}, point{x.high, 0})
		layer(dummy, func(b [4]int) int { return b[0] + b[1] })
		layer(dummy, func(b [4]int) int { return -b[2] - b[3] })
		layer(payload, func(b [4]int) int { return b[0] })
		layer(payload, func(b [4]int) int { return -b[2] })
		f.Charts = append(f.Charts, c)
	}
	return f
}

// commonBins gives every row the longest step of any, since finer bins have higher peaks.
func commonBins(rows []results.Row) (step float64, all [][][4]int) {
	whole := func(row results.Row) *results.Traffic { return cmp.Or(row.Traffic.Whole, &row.Traffic) }
	for _, row := range rows {
		step = max(step, whole(row).Step)
	}
	for _, row := range rows {
		var bins [][4]int
		for i, b := range whole(row).Bins {
			if i%int(math.Round(step/whole(row).Step)) == 0 {
				bins = append(bins, [4]int{})
			}
			for kind, cells := range b {
				bins[len(bins)-1][kind] += cells
			}
		}
		all = append(all, bins)
	}
	return step, all
}
