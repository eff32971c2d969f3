package report

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// outcome is a cell of a confusion matrix: so many visits, of all those to a site,
// got an answer. An empty name is the unmonitored class.
type outcome struct {
	site, answer string
	visits, of   int
}

func className(site string) string { return cmp.Or(site, "(unmonitored)") }

// outcomes has no empty cells.
func outcomes(list []prediction) (cells []outcome) {
	at, visits := map[outcome]int{}, map[string]int{}
	for _, p := range list {
		o := outcome{site: p.Site, answer: p.likeliest}
		if p.unmonitored != nil && *p.unmonitored {
			o.answer = ""
		}
		if _, known := at[o]; !known {
			at[o], cells = len(cells), append(cells, o)
		}
		cells[at[o]].visits++
		visits[p.Site]++
	}
	for i, o := range cells {
		cells[i].of = visits[o.site]
	}
	return cells
}

// shade colors the cells that hold up to a share of their row.
type shade struct {
	percent   int
	fill, ink string
}

func shades() []shade {
	return []shade{{5, "#cfe1f2", "#222"}, {20, "#93c4de", "#222"}, {50, "#4a98c9", "#000"}, {80, "#1764ab", "#fff"}, {100, "#08306b", "#fff"}}
}

func confusionFigure(run results.Run) *figure {
	f := &figure{
		Title: "Confusion matrices", Name: "confusion", Folded: true,
		Caption: "A row holds a site's test visits, and a column is the attack's answer, so right answers lie on the diagonal. " +
			"The color is the cell's share of its row, and a white cell is empty." + counted(run),
	}
	if run.Protocol.OpenWorld {
		f.Caption += " Here the attack may answer that a visit is unmonitored, so the diagonal can hold less than a site's accuracy."
	}
	for _, s := range shades() {
		f.Legend = append(f.Legend, key{fmt.Sprintf("up to %d%%", s.percent), s.fill})
	}
	f.Legend[len(f.Legend)-1].Name += " of the row"
	for _, row := range strongestAttacks(run) {
		if len(row.outcomes) > 0 {
			f.Charts = append(f.Charts, matrix(row))
		}
	}
	if len(f.Charts) == 0 {
		return nil
	}
	return f
}

// classes lists the tested sites, then those that were only answers, and last the
// unmonitored class.
func classes(row attacked) (names []string) {
	for _, s := range row.sites {
		names = append(names, s.Site)
	}
	for _, o := range row.outcomes {
		if o.answer != "" && !slices.Contains(names, o.answer) {
			names = append(names, o.answer)
		}
	}
	if slices.ContainsFunc(row.outcomes, func(o outcome) bool { return o.site == "" }) {
		names = append(names, "")
	}
	return names
}

// matrix keeps every name legible, and grows if it must. Only large cells hold their count.
func matrix(row attacked) *chart {
	const smallest, largest, axisTitle, ruled = 9, 30, 28, 5
	names := classes(row)
	side := float64(min(max(900/len(names), smallest), largest))
	size, span, margin := min(side, fontSize), side*float64(len(names)), 0.0
	for _, name := range names {
		margin = max(margin, axisTitle+textWidth(shorten(className(name)), size))
	}
	c := &chart{
		Title: row.name, XLabel: "The attack's answer", YLabel: "True site", Width: margin + span + 2, Height: 2 + span + margin,
		Left: margin, Right: margin + span, Top: 2, Bottom: 2 + span, x: axis{high: float64(len(names))}, y: axis{low: float64(len(names))},
	}
	c.Boxes = []box{{X: c.Left, Y: c.Top, Side: span, Color: "#fff"}} // on a dark page too
	place := map[string]float64{}
	for i, name := range names {
		place[name] = float64(i)
		baseline, text := side*(float64(i)+0.5)+float64(int(size/3)), shorten(className(name))
		c.Words = append(c.Words,
			word{X: c.Left - 4, Y: c.Top + baseline, Size: size, Text: text},
			word{X: c.Left + baseline, Y: c.Bottom + 4, Size: size, Text: text, Turned: true})
	}
	for i := 0; i < len(names)+ruled; i += ruled {
		at, rule := min(float64(i), c.x.high), path{Stroke: "#aab2ba", Width: 0.5}
		c.draw(rule, point{at, 0}, point{at, c.x.high})
		c.draw(rule, point{0, at}, point{c.x.high, at})
	}
	for _, o := range row.outcomes {
		s := shades()[slices.IndexFunc(shades(), func(s shade) bool { return 100*o.visits <= s.percent*o.of })]
		x, y := c.pixel(point{place[o.answer], place[o.site]})
		c.Boxes = append(c.Boxes, box{x, y, side, s.fill, fmt.Sprintf("%s taken for %s: %d of %d", className(o.site), className(o.answer), o.visits, o.of)})
		if count := strconv.Itoa(o.visits); side == largest {
			c.Words = append(c.Words, word{X: x + side/2, Y: y + side/2 + 4, Size: min(size, float64(48/len(count))), Text: count, Color: s.ink, Centered: true})
		}
	}
	return c
}

// shorten keeps both ends of a name, as either may be what sets it apart.
func shorten(name string) string {
	const end = 13
	if runes := []rune(name); len(runes) > 2*end+1 {
		return string(runes[:end]) + "…" + string(runes[len(runes)-end:])
	}
	return name
}
