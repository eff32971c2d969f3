package report

import (
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// learningFigure has two charts for each network and variant, with a line for each row.
func learningFigure(run results.Run) *figure {
	f := &figure{
		Title: "Learning curves", Name: "learning",
		Caption: "Validation is on training visits that were held out, never on the test visits. " +
			"Where it still rises at the end, longer training would do better, and the accuracy flatters the defense.",
	}
	for i, row := range run.Rows {
		f.Legend = append(f.Legend, key{label(row), color(i)})
	}
	for slot, s := range run.Rows[0].Scores {
		epochs, worst := 0, 0.0
		for _, row := range run.Rows {
			for i, e := range row.Scores[slot].Curve {
				epochs, worst = max(epochs, i+1), max(worst, e.Loss)
			}
		}
		if epochs == 0 {
			continue
		}
		title, x := withVariant(s.Attack, s.Variant), newAxis(0, float64(epochs), min(epochs, 8))
		loss := newChart(title+": loss", 240, "Epoch", x, "Training loss", newAxis(0, worst, 5))
		validation := newChart(title+": validation", 240, "Epoch", x, "Validation accuracy %", newAxis(0, 100, 5))
		for i, row := range run.Rows {
			line := func(c *chart, of func(attack.Epoch) float64) {
				var points []point
				for n, e := range row.Scores[slot].Curve {
					points = append(points, point{float64(n + 1), of(e)})
				}
				if len(points) > 0 {
					c.draw(path{Stroke: color(i), Tip: label(row)}, points...)
					c.mark(dot{Color: color(i), Tip: label(row)}, points[len(points)-1])
				}
			}
			line(loss, func(e attack.Epoch) float64 { return e.Loss })
			line(validation, func(e attack.Epoch) float64 { return 100 * e.Validation })
		}
		f.Charts = append(f.Charts, loss, validation)
	}
	if len(f.Charts) == 0 {
		return nil
	}
	return f
}
