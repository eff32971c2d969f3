package cli

import (
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/defenses"
)

func TestOnlyTheStepsControllerHasABound(t *testing.T) {
	const title = "The most that any attack can learn"
	out := t.TempDir()
	compare := []string{"compare", smallPages(t, "3"), "--loads=10", "--pauses=cut", "--trees=5", "--min-cells=10", "--no-cache", "-o", out, "-d=chameleon preset=steady"}
	if report := runLab(t, 0, "preset=steady", compare...); strings.Contains(report, title) {
		t.Errorf("a table of no bounds:\n%s", report)
	}
	report := runLab(t, 0, title, append(compare, "-d=chameleon")...)
	rows := readResults(t, out).Runs[0].Rows
	bound := rows[2].Cost.Bound
	if rows[0].Cost.Bound != nil || rows[1].Cost.Bound != nil || bound == nil || !(bound.Value > 0) {
		t.Fatalf("the bounds are %v undefended, %v for steady and %v for the default", rows[0].Cost.Bound, rows[1].Cost.Bound, bound)
	}
	if !regexp.MustCompile(fmt.Sprintf(`(?s)%s.*\n\s*chameleon +%.2f ±`, title, bound.Value)).MatchString(report) {
		t.Errorf("the report lacks %.2f bits:\n%s", bound.Value, report)
	}
	if got := resultValues(t, out)["/runs/0/rows/2/cost/bound_bits/value"]; got != bound.Value {
		t.Errorf("bound_bits is %v in results.json", got)
	}

	text, err := os.ReadFile(filepath.Join(out, "results.csv"))
	if err != nil {
		t.Fatal(err)
	}
	lines, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
	if err != nil || len(lines) != 4 || !slices.Contains(lines[0], "bound_bits") {
		t.Fatalf("%v\n%s", err, text)
	}
	column := slices.Index(lines[0], "bound_bits")
	if bits, _ := strconv.ParseFloat(lines[3][column], 64); math.Abs(bits-bound.Value) > 0.01 || lines[1][column]+lines[2][column] != "" {
		t.Errorf("want %v bits, in the last line alone:\n%s", bound.Value, text)
	}
}

func TestTuneSearchesOnTheBound(t *testing.T) {
	tune := []string{
		"tune", smallPages(t, "4"), "--bound", "--time=900", "--bandwidth=90000", "--visits=4", "--loads=10", "--pauses=cut",
		"-a=transcript", "--no-cache", "-o", t.TempDir(),
	}
	// The more that demand bends the chances, the more they show.
	report := runLab(t, 0, "with a bound of", append(tune, "-d=chameleon linger=1 lean=2", "--vary=lean", "--spread=1", "--trials=8")...)
	pick, err := defenses.Parse(regexp.MustCompile(`ServerTransportOptions (.*)`).FindStringSubmatch(report)[1])
	if err != nil || pick.Values.Float("lean") >= 2 {
		t.Errorf("the search did not lower lean: %v\n%s", err, report)
	}
	for _, spec := range []string{"chameleon preset=steady", "tamaraw"} {
		runLab(t, 1, "it has no bound", append(tune, "-d="+spec)...)
	}
}
