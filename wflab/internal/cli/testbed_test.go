package cli

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

func buildProxy(t *testing.T) string {
	proxy := filepath.Join(t.TempDir(), "obfs4proxy")
	build := exec.Command("go", "build", "-buildvcs=false", "-o", proxy, "../../../obfs4proxy")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return proxy
}

func TestReplayThroughTheRealProxy(t *testing.T) {
	dir := t.TempDir()
	proxy, data, out := buildProxy(t), filepath.Join(dir, "data"), filepath.Join(dir, "out")
	if err := os.Mkdir(data, 0o700); err != nil {
		t.Fatal(err)
	}
	for name, cells := range map[string]int{"a-0": 60, "a-1": 5, "a-2": 61, "b-0": 120, "b-1": 121} {
		text := append([]byte("0.0\t1\n0.0\t1\n"), slices.Repeat([]byte("0.4\t-1\n"), cells)...)
		if err := os.WriteFile(filepath.Join(data, name), append(text, "0.5\t1\n"...), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	t.Setenv("XDG_CACHE_HOME", dir)
	replay := []string{"testbed", "replay", data, "--proxy", proxy, "-o", out, "-d", "null", "-d", "front w-min=0.1 w-max=0.2 quiet=2"}
	runLab(t, 0, "Playing 8 visits", replay...)
	runLab(t, 0, "Playing 0 visits", replay...)
	runLab(t, 1, "other settings", append(replay, "--delay=1ms")...)

	runLab(t, 0, "replayer late by", "testbed", "report", out, "--trees=5")
	rows := readResults(t, out).Runs[0].Rows
	if len(rows) != 5 {
		t.Fatalf("want the control, and front and null both live and simulated: %+v", rows)
	}
	padded := func(r results.Row) bool { return r.Cost.Bandwidth.Value > 0.3 }
	if front, null := rows[1], rows[3]; !padded(front) || !padded(rows[2]) || padded(null) || null.Cost.PageLoad.Value < 0.5 {
		t.Errorf("front costs %+v, and null %+v", front.Cost, null.Cost)
	}

	// Further settings of front join the recording, and each runs as itself.
	runLab(t, 0, "Playing 8 visits", append(replay, "-d", "front w-min=0.1 w-max=0.2 quiet=2 n-client=1 n-server={1,2}")...)
	rows = readResults(t, out).Runs[0].Rows
	if len(rows) != 9 {
		t.Fatalf("want two more settings, live and simulated: %+v", rows)
	}
	for _, r := range rows[1:7] {
		if padded(r) == strings.Contains(r.Label, "n-client=1") {
			t.Errorf("%s costs %+v", r.Label, r.Cost)
		}
	}
}

func TestTestbedRefusesBeforeItStarts(t *testing.T) {
	out := t.TempDir()
	for want, flag := range map[string]string{
		"--jitter":      "--jitter=-1s",
		"--clients":     "--clients=0",
		"--sites":       "--sites=99",
		"--visits":      "--visits=0",
		"use null":      "-d=obfs4",
		`attack "kpf"`:  "-a=kpf",
		"no such file":  "--pages=missing",
		"option w-min":  "-d=front w-min=20",
		"--origin-dela": "--origin-delay=1h",
		"--loss":        "--loss=21",
		"--queue":       "--queue=0",
		"--congestion":  "--congestion=reno",
		"--stay":        "--stay=0s",
	} {
		runLab(t, 1, want, "testbed", "browse", "--proxy=unused", "--browser=none", "-o", out, flag)
	}
	runLab(t, 1, "not a recording", "testbed", "report", out)
}

func TestKFPWithItsOwnBudgetNeedsNoPython(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("WFLAB_PYTHON", filepath.Join(dir, "missing"))
	runLab(t, 1, "not a recording", "testbed", "report", dir, "-a", "kfp trees=5")
	runLab(t, 1, "needs Python", "testbed", "report", dir, "-a", "rf width=0.5")
}
