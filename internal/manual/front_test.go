package manual

import (
	"cmp"
	"fmt"
	"html"
	"math"
	"slices"
	"strings"
	"testing"
)

// A setting that adds more time than this is drawn hollow, and is on no front.
const bearableTime = 30

type point struct{ bandwidth, accuracy, time float64 }

// familyOf parts Chameleon's controllers, and joins the defenses that have no tuned setting.
func familyOf(spec string) string {
	switch name, _, _ := strings.Cut(spec, " "); {
	case strings.Contains(spec, "steady"), strings.Contains(spec, "paper"):
		return "chameleon, steady"
	case slices.Contains([]string{"chameleon", "tamaraw", "regulator", "palette", "front"}, name):
		return name
	}
	return "the others"
}

// drawFronts plots accuracy against bandwidth, and joins each family's best settings.
func drawFronts(t *testing.T, rows []row) string {
	const left, right, top, bottom, mostBandwidth = 60.0, 670.0, 30.0, 370.0, 2000
	families := map[string][]point{}
	_, bandwidths := columnOf(t, rows, "Bandwidth %")
	_, accuracies := columnOf(t, rows, "Accuracy %")
	_, times := columnOf(t, rows, "Time %")
	for i, r := range rows[1:] { // after the control
		families[familyOf(r["Defense"])] = append(families[familyOf(r["Defense"])], point{bandwidths[i+1], accuracies[i+1], times[i+1]})
	}
	x := func(bandwidth float64) float64 {
		return left + (right-left)*math.Log1p(min(bandwidth, mostBandwidth)/100)/math.Log1p(mostBandwidth/100)
	}
	y := func(accuracy float64) float64 { return bottom - (bottom-top)*accuracy/100 }
	var b strings.Builder
	text := func(x, y float64, style, words string) {
		fmt.Fprintf(&b, "<text x=\"%.0f\" y=\"%.0f\" %s>%s</text>\n", x, y, style, html.EscapeString(words))
	}
	b.WriteString(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 860 420" font-family="sans-serif" font-size="14" fill="#222">` + "\n")
	b.WriteString(`<rect width="100%" height="100%" fill="#fff"/>` + "\n")
	for accuracy := 0.0; accuracy <= 100; accuracy += 20 {
		fmt.Fprintf(&b, "<path d=\"M%g %.0fH%g\" stroke=\"#ddd\"/>\n", left, y(accuracy), right)
		text(left-8, y(accuracy)+5, `text-anchor="end"`, fmt.Sprint(accuracy))
	}
	for _, bandwidth := range []float64{0, 50, 100, 200, 400, 800, 1600} {
		text(x(bandwidth), bottom+20, `text-anchor="middle"`, fmt.Sprint(bandwidth))
	}
	text(10, 16, `font-weight="bold"`, "Attacker's accuracy, %")
	text((left+right)/2, bottom+42, `font-weight="bold" text-anchor="middle"`, "Extra bandwidth, %")
	colors := []string{"#0072b2", "#56b4e9", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#777"}
	for i, name := range []string{"chameleon", "chameleon, steady", "tamaraw", "regulator", "palette", "front", "the others"} {
		points, least, line := families[name], math.Inf(1), ""
		slices.SortFunc(points, func(a, b point) int { return cmp.Compare(a.bandwidth, b.bandwidth) })
		for _, p := range points {
			fill := colors[i]
			if p.time > bearableTime {
				fill = "#fff"
			} else if p.accuracy < least && name != "the others" {
				least, line = p.accuracy, line+fmt.Sprintf("%.0f,%.0f ", x(p.bandwidth), y(p.accuracy))
			}
			fmt.Fprintf(&b, "<circle cx=\"%.0f\" cy=\"%.0f\" r=\"4.5\" fill=\"%s\" stroke=\"%s\" stroke-width=\"1.5\"/>\n", x(p.bandwidth), y(p.accuracy), fill, colors[i])
		}
		fmt.Fprintf(&b, "<polyline points=\"%s\" fill=\"none\" stroke=\"%s\" stroke-width=\"2\"/>\n", line, colors[i])
		text(right+25, top+10+24*float64(i), `font-weight="bold" fill="`+colors[i]+`"`, name)
	}
	text(right+25, top+200, "", "A hollow point adds")
	text(right+25, top+218, "", fmt.Sprintf("over %d%% in time.", bearableTime))
	return b.String() + "</svg>\n"
}
