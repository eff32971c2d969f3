package python

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
)

func write(t *testing.T, path, text string) string {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func open(t *testing.T, path string) attack.Attack {
	t.Helper()
	values, err := new(own).Options().Resolve(options.Args{"file": path})
	if err != nil {
		t.Fatal(err)
	}
	a, _, err := new(own).Configure(values)
	if err != nil {
		t.Fatal(err)
	}
	return a
}

// need skips a test if no interpreter here has a module.
func need(t *testing.T, module string) {
	probe := made(t, "import "+module, "pass", "pass").(*own)
	err := probe.Needs().Installed(t.Context())
	if err != nil && os.Getenv("CI") != "" {
		t.Fatal(err)
	} else if err != nil {
		t.Skipf("SKIPPED, so no attack in Python was tested: %v", err)
	}
	t.Setenv(Variable, probe.interpreter) // spares each attack the search
}

// made has one line each for the top of the file, fit (line 4) and scores (line 6).
func made(t *testing.T, top, fit, scores string) attack.Attack {
	return open(t, write(t, filepath.Join(t.TempDir(), "my.py"), fmt.Sprintf(
		"import numpy as np; %s\nclass Attack:\n    def fit(self, traces, labels):\n        %s\n    def scores(self, traces):\n        %s\n", top, fit, scores)))
}

// visit i is of class i%3. It has a cell down and one up at once, and then so many down.
func visit(i int) (trace.Trace, error) {
	cells := trace.Trace{{Dir: trace.Down}, {Dir: trace.Up}}
	for n := range 1 + i%3 {
		cells = append(cells, trace.Cell{Time: time.Duration(n+1) * time.Second / 2, Dir: trace.Down})
	}
	return cells, nil
}

func smallTask(t *testing.T) attack.Task {
	return attack.Task{
		Classes: 3, Seed: 1 << 40, WorkDir: t.TempDir(), Tests: []attack.Traces{{Count: 3, Load: visit}},
		Train: attack.Training{Traces: attack.Traces{Count: 6, Load: visit}, Labels: []int{0, 1, 2, 0, 1, 2}},
	}
}

func scoresOf(t *testing.T, a attack.Attack, task attack.Task) [][]float32 {
	t.Helper()
	outcome, err := a.Run(t.Context(), task)
	if err != nil {
		t.Fatal(err)
	}
	return outcome.Scores[0]
}

func TestTheExampleNamesEverySite(t *testing.T) {
	need(t, "sklearn")
	for class, row := range scoresOf(t, open(t, "../../../../examples/attacks/forest.py"), smallTask(t)) {
		if row[class] < 0.9 {
			t.Errorf("class %d: %v", class, row)
		}
	}
}

func TestWhatAnAttackIsGiven(t *testing.T) {
	need(t, "numpy")
	a := made(t, "", `print(len(traces), labels.tolist()[-4:], np.sign(traces[1]).tolist(), traces[1].round(3).tolist()[2:]); traces[0] *= 2`, "return np.eye(3)")
	task, log := smallTask(t), new(strings.Builder)
	task.Log = log
	scoresOf(t, a, task)
	task.Train.Partner = func(int, uint64) int { return 1 }
	scoresOf(t, a, task)
	task.Train.Partner, task.Train.Fresh = nil, func(i int, _ uint64) (trace.Trace, []scheduler.Decision, error) {
		cells, err := visit(i)
		return cells, nil, err
	}
	scoresOf(t, a, task)
	const second = " [-1.0, 1.0, -1.0, -1.0] [-0.5, -1.0]\n"
	if want := "6 [2, 0, 1, 2]" + second + "12 [1, 1, 1, 1]" + second + "60 [2, 0, 1, 2]" + second; log.String() != want {
		t.Errorf("got\n%swant\n%s", log, want)
	}
}

func TestLabelsHaveNoGaps(t *testing.T) {
	need(t, "numpy")
	task := smallTask(t)
	task.Train.Labels = []int{0, 2, 2, 0, 2, 2}
	if got := scoresOf(t, made(t, "", "assert set(labels) == {0, 1}", "return [[0.25, 0.75]] * 3"), task)[0]; !slices.Equal(got, []float32{0.25, 0, 0.75}) {
		t.Errorf("got %v", got)
	}
}

func TestAnyScoresKeepTheirOrder(t *testing.T) {
	need(t, "numpy")
	for _, row := range scoresOf(t, made(t, "", "pass", "return [[-np.inf, -9e9, -5], [1e-12, 2e-12, 3e-12], [-1, 0, 1]]"), smallTask(t)) {
		if sum := row[0] + row[1] + row[2]; row[0] < 0 || row[0] >= row[1] || row[1] >= row[2] || row[2] > 1 || sum < 0.999 || sum > 1.001 {
			t.Errorf("got %v", row)
		}
	}
}

func TestTheSeedSetsItsRandomness(t *testing.T) {
	need(t, "numpy")
	a, task := made(t, "import random", "pass", "return np.random.rand(3, 3) * random.random()"), smallTask(t)
	first, again := scoresOf(t, a, task), scoresOf(t, a, task)
	if task.Seed++; !reflect.DeepEqual(first, again) || reflect.DeepEqual(first, scoresOf(t, a, task)) {
		t.Errorf("got %v and %v", first, again)
	}
}

func TestFaultsAreShownInTheUsersTerms(t *testing.T) {
	need(t, "numpy")
	for want, lines := range map[string][3]string{
		"my.py\", line 4, in fit\n    1 / 0": {"", "1 / 0", "pass"},
		"my.py\", line 6\n":                  {"", "pass", "return ("},
		"No module named 'absent'\nInstall":  {"import absent", "pass", "pass"},
		"SystemExit: 0":                      {"", "raise SystemExit(0)", "pass"},
		"exit status 9":                      {"import os", "os._exit(9)", "pass"},
		"returned None":                      {"", "pass", "pass"},
		"returned the shape (3,)":            {"", "pass", "return [0, 1, 2]"},
		"3 rows of 3 numbers":                {"", "pass", "return 'abc'"},
		"NaN":                                {"", "pass", "return np.full((3, 3), np.nan)"},
		"must define a class Attack":         {"", "pass", "pass\ndel Attack.fit"},
	} {
		_, err := made(t, lines[0], lines[1], lines[2]).Run(t.Context(), smallTask(t))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "runner.py") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestTheVersionIsThatOfTheContent(t *testing.T) {
	dir := t.TempDir()
	version := func(name, text string) string { return open(t, write(t, filepath.Join(dir, name), text)).Version() }
	const source = "import os, near\n"
	seen := []string{version("a.py", source)}
	version("unused.py", "x = 1")
	if version("b.py", source) != seen[0] {
		t.Error("it depends on the name, or on a file that is not imported")
	}
	for _, edit := range [][2]string{{"near.py", "from far.sub import x\nimport near"}, {"far/sub.py", "x = 1"}, {"a.py", source + "#"}} {
		version(edit[0], edit[1])
		now := open(t, filepath.Join(dir, "a.py")).Version()
		if slices.Contains(seen, now) {
			t.Errorf("it ignores %s", edit[0])
		}
		seen = append(seen, now)
	}
}
