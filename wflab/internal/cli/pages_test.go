package cli

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

func smallPages(t *testing.T, sites string) string {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "pages")
	runLab(t, 0, "wrote", "data", "generate", "--pages", "--sites="+sites, "--unmonitored=12", "--scale=0.05", "-o", dir)
	return dir
}

func TestEveryCommandWorksFromPages(t *testing.T) {
	pages, out := smallPages(t, "3"), t.TempDir()
	traces := filepath.Join(out, "traces")
	runLab(t, 0, "9 recordings of 3 sites, and 12 unmonitored", "data", "info", pages, "--loads=2")
	report := runLab(t, 0, "loads                8,", "simulate", pages, "-d=front", "--sites=2", "--loads=4", "--circuit=100ms,8", "-o", traces)
	if !strings.Contains(report, "unmonitored\nload time ") || !strings.Contains(report, "time overhead        0.0%") || !strings.Contains(report, "MB an hour") {
		t.Errorf("front delays nothing, and a report leads with the load time:\n%s", report)
	}
	if _, err := os.Stat(filepath.Join(traces, "1-3")); err != nil {
		t.Error(err)
	}
	runLab(t, 0, "Kept 6 of 12", "pool", "build", pages, "--unmonitored", "--ratio=0.5", "--rounds=1", "--min-cells=10", "-o", filepath.Join(out, "pool"))
	runLab(t, 0, "Fitting on 15 visits to 3 sites", "fit", "palette", pages, "--loads=5", "--epochs=1", "--min-cells=10", "-o", filepath.Join(out, "model"))
	runLab(t, 0, "trained on 24 traces", "attack", pages, "--loads=10", "--trees=5", "--min-cells=10", "--no-cache")

	runLab(t, 1, "--loads, --circuit, --pauses and --browser are for pages", "simulate", traces, "-d=null", "--loads=3")
	runLab(t, 1, "--loads, --circuit, --pauses and --browser are for pages", "compare", traces, "-d=null", "--circuit=290ms,8")
	for flag, want := range map[string]string{
		"--loads=-1": "--loads must", "--loads=9999999": "--loads must", "--circuit=290": "such as 290ms,8",
		"--circuit=20ms,8": "twice --delay", "--round-trip=1s": "is for traces",
	} {
		runLab(t, 1, want, "simulate", pages, "-d=null", flag)
	}
}

func TestCompareOnPagesPairsEachDefenseWithItsControl(t *testing.T) {
	pages, out := smallPages(t, "4"), t.TempDir()
	runLab(t, 0, "Load s, median", "compare", pages, "-d=null", "-d=tamaraw", "--loads=15", "--trees=30", "--min-cells=10", "--no-cache", "-o", out)
	run := readResults(t, out).Runs[0]
	control, null, slow := run.Rows[0].Cost, run.Rows[1].Cost, run.Rows[2].Cost
	if *null.Page != *control.Page || !reflect.DeepEqual(null.Browsing, control.Browsing) || null.Time.Value != 0 || null.Bandwidth.Value != 0 {
		t.Errorf("null costs %+v, and the control %+v", null.Page, control.Page)
	}
	time, bandwidth := slow.Page.Mean/control.Page.Mean-1, slow.Page.Megabytes/control.Page.Megabytes-1
	if d, e := time-slow.Time.Value, bandwidth-slow.Bandwidth.Value; time < 0.1 || d*d+e*e > 1e-12 {
		t.Errorf("the means give %.3f and %.3f, but the overheads are %+v", time, bandwidth, slow)
	}
	if best := run.Rows[0].Strongest(); run.Split.Test != 12 || run.Protocol.Loads != 15 || best == nil || best.Accuracy.Value < 0.85 {
		t.Errorf("%+v, and the control scored %+v", run.Split, best)
	}
}

func TestOnePageGivesItsCostAndNoAccuracy(t *testing.T) {
	out := t.TempDir()
	report := runLab(t, 0, "Only costs were measured", "compare", filepath.Join(smallPages(t, "1"), "0-0.har"), "-d=tamaraw", "--min-cells=10", "--no-cache", "-o", out)
	csv, err := os.ReadFile(filepath.Join(out, "results.csv"))
	if err != nil || strings.Contains(report, "Accuracy %") || !strings.Contains(string(csv), ",tamaraw,false,,,,,,,") {
		t.Errorf("%v\n%s\n%s", err, report, csv)
	}
}

func TestBrowsingIsAttackedInOneTabAndInTwo(t *testing.T) {
	pages, out := smallPages(t, "5"), t.TempDir()
	compare := []string{"compare", pages, "--browsing", "-d=null", "--loads=30", "--circuit=200ms,8", "--trees=30", "--no-cache", "-o", out}
	runLab(t, 0, "Attacks on browsing", compare...)
	scores := readResults(t, out).Runs[0].Rows[0].BrowsingScores
	if len(scores) != 2 || scores[0].Openings != 5*6 || scores[0].Starts.F1 < 0.9 || scores[0].PrecisionAt[0].Value < 0.7 || scores[1].PrecisionAt[1].Low < 2.0/5 {
		t.Errorf("undefended: %+v", scores)
	}
	runLab(t, 0, "", append(compare, "--shuffle-labels")...)
	if one := readResults(t, out).Runs[0].Rows[0].BrowsingScores[0].PrecisionAt[0]; one.Low > 1.0/5 {
		t.Errorf("with shuffled labels: %+v", one)
	}
	runLab(t, 1, "--open-world", append(compare, "--open-world")...)
}
