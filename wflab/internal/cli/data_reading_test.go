package cli

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/transports"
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
		if Run(t.Context(), "dev", transports.Registry{}, append(args, data), &stdout, &stderr); strings.Count(stderr.String(), line) != 1 || strings.Contains(stdout.String(), "names:") {
			t.Errorf("%v: standard error is %q", args, &stderr)
		}
	}
	out := runLab(t, 0, `names: SITE-VISIT (4), so one site is "0"`, "data", "info", "--loads=1", generated(t, "--pages", "--visits=1"))
	if strings.Contains(out, ".har") {
		t.Errorf("a HAR's name is shown:\n%s", out)
	}
}

func TestReaderFlagsWithoutBearingAreNoted(t *testing.T) {
	data := generated(t)
	for flag, note := range map[string]string{
		"--cell-size=512": "--cell-size has no bearing", "--capture-port=443": "--capture-port has no bearing", "--per-packet": "--per-packet has no bearing",
		"--cell-size=0": "says nothing", "--capture-port=0": "says nothing", "--time-unit=": "says nothing", "--names=": "says nothing",
	} {
		runLab(t, 0, note, "simulate", data, "-d", "null", flag)
	}
	var each func(cmd *cobra.Command)
	each = func(cmd *cobra.Command) {
		var stderr strings.Builder
		if cmd.SetErr(&stderr); cmd.Flags().Lookup("names") != nil && cmd.ValidateArgs(nil) == nil {
			err := errors.Join(cmd.ParseFlags([]string{"--time-unit=ms"}), cmd.ValidateArgs(nil))
			if err != nil || !strings.Contains(stderr.String(), "note: --time-unit says how to read DATA") {
				t.Errorf("%s without DATA: %v, %q", cmd.CommandPath(), err, &stderr)
			}
		}
		for _, sub := range cmd.Commands() {
			each(sub)
		}
	}
	each(newRootCommand(transports.Registry{}, "dev"))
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
