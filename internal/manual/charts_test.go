package manual

import (
	"cmp"
	"flag"
	"fmt"
	"html"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "redraw the charts of docs/results.md from docs/tables.md")

// A panel draws one column of the tables as bars.
type panel struct{ title, column string }

// A row holds one defense's cells, by the name of their column.
type row map[string]string

func TestChartsMatchTheTables(t *testing.T) {
	page := read(t, "docs/tables.md")
	rows := chartedRows(page, "On shared recordings", "Other defenses")
	if len(rows) < 2 {
		t.Fatalf("found %d rows in docs/tables.md", len(rows))
	}
	for name, want := range map[string]string{
		"docs/results-page.svg":  drawChart(t, rows, []panel{{"Attacker's accuracy, %", "Accuracy %"}, {"Extra time, %", "Time %"}, {"Extra bandwidth, %", "Bandwidth %"}}),
		"docs/results-hour.svg":  drawChart(t, rows, []panel{{"Browsing, MB an hour", "Page after page"}, {"A poll every 3 s", "poll 3 s"}, {"A chat", "chat"}}),
		"docs/results-front.svg": drawFronts(t, chartedRows(page, "On shared recordings", "Other defenses", "Further settings", "Published defaults")),
	} {
		if *update {
			if err := os.WriteFile(root+name, []byte(want), 0o644); err != nil {
				t.Fatal(err)
			}
		} else if read(t, name) != want {
			t.Errorf("%s is out of date. Run: go test ./internal/manual -update", name)
		}
	}
}

// chartedRows joins each defense's lines in the tables of the named runs.
func chartedRows(page string, runs ...string) (rows []row) {
	for run := range strings.SplitSeq(page, "\n## ") {
		if name, _, _ := strings.Cut(run, "\n"); !slices.Contains(runs, name) {
			continue
		}
		var header []string
		for line := range strings.Lines(run) {
			cells := strings.Split(strings.Trim(line, "| \n"), " | ")
			switch {
			case !strings.HasPrefix(line, "|"):
				header = nil
			case cells[0] == "Defense":
				header = cells
			case len(cells) == len(header):
				i := slices.IndexFunc(rows, func(r row) bool { return r["Defense"] == cells[0] })
				if i < 0 {
					i, rows = len(rows), append(rows, row{})
				}
				for j, column := range header {
					rows[i][column] = cmp.Or(rows[i][column], cells[j]) // the first run stands
				}
			}
		}
	}
	return rows
}

func drawChart(t *testing.T, rows []row, panels []panel) string {
	const width, labelWidth, figureWidth, top, pitch = 860, 230, 60, 36, 26
	var b strings.Builder
	text := func(x, y int, style, words string) {
		fmt.Fprintf(&b, "<text x=\"%d\" y=\"%d\"%s>%s</text>\n", x, y, style, html.EscapeString(words))
	}
	fmt.Fprintf(&b, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="sans-serif" font-size="14" fill="#222">`+"\n", width, top+pitch*len(rows)+4)
	b.WriteString(`<rect width="100%" height="100%" fill="#fff"/>` + "\n")
	for i, r := range rows {
		text(labelWidth-10, top+pitch*i+14, ` text-anchor="end"`, strings.NewReplacer(" preset=balanced", "", "controller=steady preset=", "steady ").Replace(r["Defense"]))
	}
	panelWidth := (width - labelWidth) / len(panels)
	for i, p := range panels {
		left := labelWidth + i*panelWidth
		text(left, top-14, ` font-weight="bold"`, p.title)
		figures, values := columnOf(t, rows, p.column)
		for j, r := range rows {
			length, color := int(values[j]/slices.Max(values)*float64(panelWidth-figureWidth)+0.5), "#9aa3ab"
			if familyOf(r["Defense"]) == "chameleon" {
				color = "#0072b2"
			}
			fmt.Fprintf(&b, "<rect x=\"%d\" y=\"%d\" width=\"%d\" height=\"18\" fill=\"%s\"/>\n", left, top+pitch*j, length, color)
			text(left+length+5, top+pitch*j+14, "", figures[j])
		}
	}
	return b.String() + "</svg>\n"
}

// columnOf returns a column without its intervals, as written and as numbers.
func columnOf(t *testing.T, rows []row, column string) (figures []string, values []float64) {
	for _, r := range rows {
		figure, _, _ := strings.Cut(r[column], " ")
		value, err := strconv.ParseFloat(figure, 64)
		if err != nil {
			t.Fatalf("%q of %s: %v", column, r["Defense"], err)
		}
		figures, values = append(figures, figure), append(values, value)
	}
	return figures, values
}
