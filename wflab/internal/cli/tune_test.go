package cli

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

func TestTuneMeetsItsLimitsAndResumes(t *testing.T) {
	pages, out, cache := smallPages(t, "6"), t.TempDir(), t.TempDir()
	tune := func(trials string) (line string, cached int) {
		report := runLab(t, 0, "the tens of the accuracy", "tune", pages, "-d=tamaraw quiet=1", "--vary=rho-client,rho-server", "--time=25", "--accuracy=100",
			"--visits=4", "--loads=10", "--spread=1", "-a=transcript", "--trials="+trials, "--cache", cache, "-o", out)
		entries, _ := filepath.Glob(filepath.Join(cache, "*.json"))
		return regexp.MustCompile(`ServerTransportOptions (.*)`).FindStringSubmatch(report)[1], len(entries)
	}
	line, cached := tune("30")
	if spec, err := defenses.Parse(line); err != nil || spec.Values.Float("quiet") != 1 {
		t.Errorf("the line for the torrc is %q: %v", line, err)
	}
	scored := readResults(t, out).Runs[0]
	if start, pick := scored.Rows[1].Cost.Time.Value, scored.Rows[2].Cost.Time.Value; scored.Split.Sites != 3 || start < 0.4 || pick > 0.35 {
		t.Errorf("on %d sites, the time overhead went from %.2f to %.2f", scored.Split.Sites, start, pick)
	}
	for _, site := range scored.Rows[0].Scores[0].Exposed {
		if !strings.Contains("135", site.Site) {
			t.Errorf("site %s was searched on, and scored on too", site.Site)
		}
	}
	if again, more := tune("30"); again != line || more != cached {
		t.Errorf("a second run picked %q, and had %d entries in its cache after %d", again, more, cached)
	}
	if page, err := os.ReadFile(filepath.Join(out, "report.html")); err != nil || strings.Count(string(page), "Cost against accuracy") != 2 {
		t.Errorf("the report lacks the front: %v", err)
	}
}

func TestTuneJudgesRepeatedVisits(t *testing.T) {
	pages, cache := smallPages(t, "8"), t.TempDir()
	start := func(repeat string) results.Results {
		out := t.TempDir()
		runLab(t, 0, "ServerTransportOptions", "tune", pages, "-d=tamaraw quiet=1 rho-client=10 rho-server=3", "--vary=quiet", "--time=900", "--bandwidth=900",
			"--visits=24", "--loads=40", "-a=transcript", "--trials=1", "--repeat="+repeat, "--cache", cache, "-o", out)
		return readResults(t, out)
	}
	once, often := start("1"), start("4")
	if a, b := once.Runs[1].Rows[0].Scores[0].Accuracy, often.Runs[1].Rows[0].Scores[0].Accuracy; b.Value <= a.Value {
		t.Errorf("the search saw %v on one visit, and %v on four", a, b)
	}
	if repeats := often.Runs[0].Rows[1].Scores[0].Repeats; len(repeats) != 1 || repeats[0].Visits != 4 {
		t.Errorf("the pick was scored on %v", repeats)
	}
}

func TestTuneRefusesBeforeItReadsData(t *testing.T) {
	for flags, want := range map[string]string{
		"-d=front --time=5":                              "give two of",
		"-d=front --time=5 --accuracy=5 --bandwidth=5":   "give two of",
		"-d=front --time=-5 --accuracy=5":                "not negative",
		"-d=chameleon --time=5 --accuracy=5 --bound":     "--bound lowers the bound in place of the accuracy",
		"-d=null --time=5 --accuracy=5":                  "no option to search",
		"-d=chameleon --time=5 --accuracy=5 --vary=mode": `no option "mode" that takes a number`,
		"-d=front --time=5 --accuracy=5 --trials=0":      "--trials",
		"-d=front --time=5 --accuracy=5 --repeat=0":      "--repeat",
		"-d=front --time=5 --accuracy=5 -a=kpf":          `unknown attack "kpf"`,
	} {
		runLab(t, 1, want, append([]string{"tune", "missing"}, strings.Fields(flags)...)...)
	}
	if got, want := torrcLine("Option", `chameleon pool=a#"b`), `Option "chameleon pool=a#\"b"`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestTheTranscriptAttackNamesPagesByTheirDecisions(t *testing.T) {
	pages, out := smallPages(t, "5"), t.TempDir()
	runLab(t, 0, "transcript", "compare", pages, "-a=transcript", "--loads=25", "--circuit=100ms,8", "--pauses=cut", "--min-cells=10", "--no-cache", "-o", out,
		"-d=chameleon preset=steady ramp-to=200 tiers=1 tier-rate=200", "-d=chameleon preset=steady ramp-to=200 tiers=1 tier-rate=200 stop-first=20")
	rows := readResults(t, out).Runs[0].Rows
	control, exact, rounded := rows[0].Scores[0], rows[1].Scores[0], rows[2].Scores[0]
	if control.Accuracy.Value < 0.8 || exact.Accuracy.Value < 0.55 || rounded.Accuracy.Value > 0.4 || exact.Settings["transcripts"] != 500.0 {
		t.Errorf("undefended %v; with its stop time %v, from %v transcripts; without %v", control.Accuracy, exact.Accuracy, exact.Settings["transcripts"], rounded.Accuracy)
	}
}
