package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func generated(t *testing.T, flags ...string) string {
	dir := filepath.Join(t.TempDir(), "data")
	runLab(t, 0, "wrote", append([]string{"data", "generate", "--sites=4", "--visits=5", "--scale=0.1", "-o", dir}, flags...)...)
	return dir
}

func TestCommandsSayHowNamesWereSplit(t *testing.T) {
	data := generated(t)
	const line = `names: SITE-VISIT (20), so "0-0" is visit 0 of site "0"`
	for _, args := range [][]string{{"data", "info"}, {"simulate", "-d", "null"}, {"attack", "--no-cache"}, {"pool", "build", "-o", data + ".pool"}} {
		var stdout, stderr strings.Builder
		if Run(t.Context(), "dev", append(args, data), &stdout, &stderr); strings.Count(stderr.String(), line) != 1 || strings.Contains(stdout.String(), "names:") {
			t.Errorf("%v: standard error is %q", args, &stderr)
		}
	}
	out := runLab(t, 0, `names: SITE-VISIT (4), so one site is "0"`, "data", "info", "--loads=1", generated(t, "--pages", "--visits=1"))
	if strings.Contains(out, ".har") {
		t.Errorf("a HAR's name is shown:\n%s", out)
	}
}

func TestReaderFlagsAreNeverIgnored(t *testing.T) {
	var each func(cmd *cobra.Command)
	each = func(cmd *cobra.Command) {
		if cmd.Flags().Lookup("names") != nil && cmd.ValidateArgs(nil) == nil {
			runLab(t, 1, "--names says how to read DATA", append(strings.Fields(cmd.CommandPath())[1:], "--names={site}")...)
		}
		for _, sub := range cmd.Commands() {
			each(sub)
		}
	}
	each(newRootCommand("dev"))
	runLab(t, 1, "--time-unit says how to read DATA", "compare", "--time-unit=ms")
	for _, flag := range []string{"--cell-size=0", "--capture-port=0", "--time-unit=", "--names="} {
		runLab(t, 1, "says nothing", "data", "info", "data", flag)
	}
}

func TestNoScoreWithATraceOnBothSides(t *testing.T) {
	data := generated(t)
	copyVisit := func(from, to string) {
		content, err := os.ReadFile(filepath.Join(data, from))
		if err == nil {
			err = os.WriteFile(filepath.Join(data, to), content, 0o600)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	copyVisit("0-0", "0-1")
	runLab(t, 0, `duplicates   1, such as "0-1", a copy of "0-0"`, "data", "info", data)
	runLab(t, 0, "as given", "attack", data, "--no-cache")

	copyVisit("2-1", "2-4")
	for _, command := range [][]string{{"attack"}, {"compare", "-d", "null"}, {"tune", "-d", "tamaraw", "--time=50", "--bandwidth=50"}} {
		runLab(t, 1, `the test visit "2-4" is a duplicate of the training visit "2-1"`, append(command, data, "--no-cache")...)
	}
	runLab(t, 0, "note: dropped copies of other traces: 2", "attack", data, "--no-cache", "--duplicates=drop")
	runLab(t, 0, "as given", "attack", data, "--no-cache", "--duplicates=keep")
}
