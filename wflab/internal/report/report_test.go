package report

import (
	"context"
	"encoding/csv"
	"image/png"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

const markup, formula = "<script>alert(1)</script>", "=1+1"

func hostileResults() results.Results {
	row := func(label, site string, hits int) results.Row {
		score := results.Score{Attack: "kfp", Variant: results.Variant{Copies: 1, Loaded: 100}, Exposed: []results.SiteRecall{{Site: site, Recall: 1}}}
		score.Accuracy, score.Open = scoring.Proportion(hits, 100), &scoring.Open{ROC: [][2]float64{{0, 0}, {0.2, 0.7}, {1, 1}}}
		return results.Row{
			Label: label, Defense: label, Scores: []results.Score{score}, Cost: results.Cost{Time: scoring.Estimate{Value: -0.01}},
			Traffic: results.Traffic{Site: markup, Step: 1, Bins: [][4]int{{5, 5, 20, 30}, {1, 9, 10, 40}}},
		}
	}
	run := results.Run{Name: markup, Attacks: []string{"kfp"}, Protocol: results.Protocol{OpenWorld: true}}
	run.Rows = []results.Row{row("undefended", formula, 90), row(markup+"|", markup, 20), row("broken", "@x", 1)}
	run.Rows[1].SiteAware, run.Rows[2].Scores[0].Failure = true, results.FailedTraining
	run.Rows[2].BrowsingScores = []results.BrowsingScore{{
		Attack: "kfp", Variant: results.Variant{Copies: 3, Loaded: 100}, Tabs: 2, Failure: results.FailedControl,
		PrecisionAt: []scoring.Estimate{{Value: 0.25, High: 0.75}, {Value: 0.125, High: 0.5}},
	}}
	return results.Results{Title: markup, Command: "wflab " + markup, Data: results.Data{Name: markup}, Runs: []results.Run{run}}
}

func written(t *testing.T, name string) (path, content string) {
	t.Helper()
	dir := t.TempDir()
	if err := Write(dir, hostileResults()); err != nil {
		t.Fatal(err)
	}
	data, err := os.ReadFile(filepath.Join(dir, name))
	if err != nil {
		t.Fatal(err)
	}
	return filepath.Join(dir, name), string(data)
}

func TestCSVHoldsNoFormula(t *testing.T) {
	_, content := written(t, "results.csv")
	lines, err := csv.NewReader(strings.NewReader(content)).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for column, want := range map[string][]string{
		"most_exposed_site": {"'" + formula, markup, "'@x"}, "site_aware": {"false", "true", "false"},
		"time_overhead": {"-0.01", "-0.01", "-0.01"}, "page_load_s": {"", "", ""}, "accuracy": {"0.9", "0.2", "0.01"},
	} {
		i := slices.Index(lines[0], column)
		if got := []string{lines[1][i], lines[2][i], lines[3][i]}; !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", column, got, want)
		}
	}
}

func TestEveryFormMarksSiteAwareAndFailedRows(t *testing.T) {
	_, page := written(t, "report.html")
	_, markdown := written(t, "results.md")
	for _, content := range []string{page, markdown, Text(hostileResults().Runs[0])} {
		for _, want := range []string{"| †", "† is told", "unknown !", "kfp on broken did not learn", "50.0) !", "! kfp, K=3, browsing with 2 open, failed"} {
			if !strings.Contains(content, want) {
				t.Errorf("no %q in:\n%s", want, content)
			}
		}
	}
	if !strings.Contains(markdown, `| \<script\>alert(1)\</script\>\| † |`) {
		t.Errorf("a name is markup in:\n%s", markdown)
	}
	for _, unwanted := range []string{"<script", "src=", "http:", "https:", "NaN", "ZgotmplZ", "broken: 1.0%"} {
		if strings.Contains(page, unwanted) {
			t.Errorf("the page holds %q", unwanted)
		}
	}
}

func TestFront(t *testing.T) {
	got := front([]point{{3, 5}, {1, 9}, {2, 9}, {3, 4}, {5, 6}, {6, 1}})
	if want := []point{{1, 9}, {3, 4}, {6, 1}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func needTool(t *testing.T, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil && os.Getenv("CI") != "" {
		t.Fatal(err)
	} else if err != nil {
		t.Skipf("SKIPPED: %s is not installed, so the report was not rendered", name)
	}
	return path
}

func TestPageInChromium(t *testing.T) {
	chromium := needTool(t, "chromium")
	page, _ := written(t, "report.html")
	dir := t.TempDir()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	// No name or address resolves, so the browser can reach only the file.
	cmd := exec.CommandContext(ctx, chromium, "--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage",
		"--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server", "--disable-background-networking", "--user-data-dir="+dir,
		"--window-size=1100,2400", "--screenshot="+filepath.Join(dir, "page.png"), "--dump-dom", "file://"+page)
	cmd.Env = append(os.Environ(), "HOME="+dir)
	dom, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"<h1>&lt;script&gt;alert(1)&lt;/script&gt;</h1>", "to site &lt;script&gt;", "<td>=1+1 (100%)</td>"} {
		if !strings.Contains(string(dom), want) {
			t.Errorf("the document lacks %q", want)
		}
	}
	file, err := os.Open(filepath.Join(dir, "page.png"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	shot, err := png.Decode(file)
	if err != nil {
		t.Fatal(err)
	}
	painted := 0
	for y := 0; y < shot.Bounds().Dy(); y += 4 {
		for x := 0; x < shot.Bounds().Dx(); x += 4 {
			if r, g, b, _ := shot.At(x, y).RGBA(); [3]uint32{r >> 8, g >> 8, b >> 8} == [3]uint32{0xe6, 0x9f, 0} {
				painted++
			}
		}
	}
	if painted < 1000 {
		t.Errorf("only %d points have the color of dummy cells: the charts did not draw", painted)
	}
}
