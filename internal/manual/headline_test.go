package manual

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// One quantity has one figure, so the README's table is made from the others.
func TestTheHeadlineMatchesTheTables(t *testing.T) {
	tables := read(t, "docs/tables.md")
	popular := chartedRows(tables, "On shared recordings", "Other defenses")
	builtin := chartedRows(read(t, "docs/results.md"), "On the built-in pages")
	if len(builtin) < 2 {
		t.Fatalf("found %d rows in docs/results.md", len(builtin))
	}
	want := "| Defense | Extra time % | Extra data % | Accuracy %, 1 visit | Accuracy %, 3 visits |\n|---|---|---|---|---|\n"
	for _, b := range builtin {
		spec := strings.Trim(b["Defense"], "`")
		at := slices.IndexFunc(popular, func(r row) bool { return r["Defense"] == spec })
		if at < 0 {
			t.Fatalf("docs/tables.md lacks %s", spec)
		}
		figure := func(column string) string { return strings.Fields(popular[at][column])[0] }
		want += fmt.Sprintf("| %s | %s (%s) | %s (%s) | %s (%s) | %.1f (%s) |\n", strings.Replace(b["Defense"], " preset=balanced", "", 1),
			figure("Time %"), b["Extra time %"], figure("Bandwidth %"), b["Extra data %"],
			figure("Accuracy %"), b["Accuracy %, 1 visit"], bestOnThreeVisits(t, tables, spec), b["Accuracy %, 3 visits"])
	}
	if !strings.Contains(read(t, "README.md"), want) {
		t.Errorf("the README's table should read:\n%s", want)
	}
}

// bestOnThreeVisits reads the first table of repeated visits that has the defense.
func bestOnThreeVisits(t *testing.T, page, spec string) float64 {
	for _, after := range strings.Split(page, "| Traces | Attack | 1 visit | 3 visits |\n")[1:] {
		table, _, _ := strings.Cut(after, "\n\n")
		var accuracies []float64
		for line := range strings.Lines(table) {
			if cells := strings.Split(strings.Trim(line, "| \n"), " | "); cells[0] == spec {
				accuracy, err := strconv.ParseFloat(strings.Fields(cells[3])[0], 64)
				if err != nil {
					t.Fatal(err)
				}
				accuracies = append(accuracies, accuracy)
			}
		}
		if len(accuracies) > 0 {
			return slices.Max(accuracies)
		}
	}
	t.Fatalf("docs/tables.md has no repeated visits for %s", spec)
	return 0
}
