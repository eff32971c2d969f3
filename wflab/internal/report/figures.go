package report

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// costFigure plots the strongest attack against each overhead.
func costFigure(run results.Run) *figure {
	rows := slices.DeleteFunc(slices.Clone(run.Rows), func(r results.Row) bool { return r.Strongest() == nil })
	if len(rows) < 2 {
		return nil
	}
	f := &figure{
		Title: "Cost against accuracy", Name: "cost",
		Caption: "Lower and further left is better. Bars are 95% intervals, and the dashed line is chance. " +
			"A solid line joins the settings of a defense that none of its others beats on both axes. A hollow point needs to know the site.",
	}
	var families []string
	members := map[string][]results.Row{}
	for _, row := range rows {
		family := label(results.Row{Label: cmp.Or(row.Defense, row.Label), SiteAware: row.SiteAware})
		if row.DataHash != "" {
			family += ", recorded"
		}
		if members[family] == nil {
			f.Legend, families = append(f.Legend, key{family, color(len(families))}), append(families, family)
		}
		members[family] = append(members[family], row)
	}
	f.Legend = append(f.Legend, key{Name: "chance"})
	for _, cost := range []struct {
		name string
		of   func(results.Row) scoring.Estimate
	}{
		{"Bandwidth", func(r results.Row) scoring.Estimate { return r.Cost.Bandwidth }},
		{"Time", func(r results.Row) scoring.Estimate { return r.Cost.Time }},
	} {
		low, high := 0.0, 0.05
		for _, row := range rows {
			low, high = min(low, cost.of(row).Value), max(high, cost.of(row).High)
		}
		x := newAxis(100*low, 100*high, 7)
		c := newChart(cost.name, 340, cost.name+" overhead %", x, "Accuracy %", newAxis(0, 100, 5))
		c.chance(run.Split.Chance)
		for i, family := range families {
			var points []point
			for _, row := range members[family] {
				spent, accuracy := cost.of(row), row.Strongest().Accuracy
				at := point{100 * spent.Value, 100 * accuracy.Value}
				c.draw(path{Stroke: color(i)}, point{at[0], 100 * accuracy.Low}, point{at[0], 100 * accuracy.High})
				c.draw(path{Stroke: color(i)}, point{max(x.low, 100*spent.Low), at[1]}, point{100 * spent.High, at[1]})
				c.mark(dot{Color: color(i), Hollow: row.SiteAware, Tip: fmt.Sprintf("%s: %.1f%% at %.1f%% overhead", label(row), at[1], at[0])}, at)
				points = append(points, at)
			}
			c.draw(path{Stroke: color(i), Tip: family}, front(points)...)
		}
		f.Charts = append(f.Charts, c)
	}
	return f
}

// front returns the points that no other is below and left of, from the left.
func front(points []point) (kept []point) {
	slices.SortFunc(points, func(a, b point) int { return slices.Compare(a[:], b[:]) })
	for _, p := range points {
		if len(kept) == 0 || p[1] < kept[len(kept)-1][1] {
			kept = append(kept, p)
		}
	}
	return kept
}

func rocFigure(run results.Run) *figure {
	if !run.Protocol.OpenWorld || len(run.Attacks) == 0 {
		return nil
	}
	f := &figure{Title: "ROC curves", Name: "roc", Caption: "Telling monitored visits from unmonitored ones, in whole traces. The dashed line is guessing."}
	for i, row := range run.Rows {
		f.Legend = append(f.Legend, key{label(row), color(i)})
	}
	f.Legend = append(f.Legend, key{Name: "guessing"})
	for slot, name := range run.Attacks {
		c := newChart(name, 340, "False positive rate %", newAxis(0, 100, 5), "True positive rate %", newAxis(0, 100, 5))
		c.draw(path{Stroke: color(0), Dashed: true}, point{0, 0}, point{100, 100})
		for i, row := range run.Rows {
			var curve []point
			s := row.Scores[slot]
			for _, p := range s.Open.ROC {
				curve = append(curve, point{100 * p[0], 100 * p[1]})
			}
			if s.Failure != "" {
				c.Title = marked(name, s)
			}
			c.draw(path{Stroke: color(i), Tip: marked(fmt.Sprintf("%s: AUC %.3f", label(row), s.Open.AUC), s)}, curve...)
		}
		f.Charts = append(f.Charts, c)
	}
	return f
}
