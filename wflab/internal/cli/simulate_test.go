package cli

import (
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/transports"
)

func TestSimulateCommand(t *testing.T) {
	dir := t.TempDir()
	data := filepath.Join(dir, "traces")
	check := func(status int, want string, args ...string) string {
		t.Helper()
		var out, log strings.Builder
		if got := Run(t.Context(), "dev", transports.Registry{}, args, &out, &log); got != status || !strings.Contains(out.String()+log.String(), want) {
			t.Fatalf("%v: status %d, output %q %q; want %d and %q", args, got, out.String(), log.String(), status, want)
		}
		return out.String()
	}
	read := func(folder string) map[string]string {
		files := map[string]string{}
		paths, _ := filepath.Glob(filepath.Join(folder, "[0-9]*"))
		for _, path := range paths {
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			files[filepath.Base(path)] = string(text)
		}
		return files
	}
	simulate := func(spec string, flags ...string) (report string, files map[string]string) {
		out := filepath.Join(t.TempDir(), "out")
		return check(0, "traces               6\n", append([]string{"simulate", data, "-d", spec, "-o", out}, flags...)...), read(out)
	}
	check(0, "wrote 6 traces", "data", "generate", "--sites=2", "--visits=3", "--unmonitored=0", "--scale=0.1", "-o", data)

	if report, files := simulate("null"); len(files) != 6 || !maps.Equal(files, read(data)) || !strings.Contains(report, "bandwidth overhead   0.0%") {
		t.Errorf("null changed the traces:\n%s", report)
	}
	const front = "front w-min=1 w-max=2"
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	report, files := simulate(front)
	runtime.GOMAXPROCS(4)
	if again, filesAgain := simulate(front); again != report || !maps.Equal(files, filesAgain) {
		t.Error("the result depends on the number of cores")
	}
	if _, other := simulate(front, "--seed=2"); maps.Equal(files, other) {
		t.Error("the seed changes nothing")
	}
	_, marked := simulate(front, "--mark-dummies")
	unmark := strings.NewReplacer("\t888\n", "\t1\n", "\t-888\n", "\t-1\n")
	for name, text := range marked {
		if text == files[name] || unmark.Replace(text) != files[name] {
			t.Errorf("%s: marking must change the dummies, and no more", name)
		}
	}
	if slow, _ := simulate(front, "--closed-loop", "--rate=0.1"); strings.Contains(slow, "mean 0s") || !strings.Contains(report, "mean 0s") {
		t.Errorf("only the bottleneck should delay cells:\n%s\n%s", report, slow)
	}

	check(1, "did you mean front", "simulate", data, "-d", "frnt")
	check(1, "option w-min", "simulate", data, "-d", "front w-min=20")
	check(1, "bottleneck rate", "simulate", data, "-d", "null", "--rate=NaN")
	check(1, "--min-cells", "simulate", data, "-d", "null", "--min-cells=9999999")
	check(1, "overlaps the input", "simulate", data, "-d", "null", "-o", data, "--force")
}
