package cli

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// runLab returns all that the command printed.
func runLab(t *testing.T, status int, want string, args ...string) string {
	t.Helper()
	var out strings.Builder
	if got := Run(t.Context(), "dev", transports.Registry{}, args, &out, &out); got != status || !strings.Contains(out.String(), want) {
		t.Fatalf("%v: status %d, output:\n%s\nwant %d and %q", args, got, &out, status, want)
	}
	return out.String()
}

func readResults(t *testing.T, dir string) (r results.Results) {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(dir, "results.json"))
	if err == nil {
		err = json.Unmarshal(data, &r)
	}
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func writeExperiment(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "test.experiment")
	if err := os.WriteFile(path, []byte("version = 1\n"+text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestCompareAndAttack(t *testing.T) {
	data, out := filepath.Join(t.TempDir(), "my traces"), t.TempDir()
	runLab(t, 0, "wrote", "data", "generate", "--sites=4", "--visits=15", "--unmonitored=30", "--scale=0.1", "-o", data)
	file := writeExperiment(t, `trees = 500
defense = front
min-cells = 10
[fitted]
defense = chameleon preset=paper fit.ratio={0.5,1} fit.min-cells=10
defense = palette fit.epochs=1 fit.min-cells=10
[open]
open-world = true
`)
	runLab(t, 0, "Open world", "compare", data, "--experiment", file, "--trees=20", "--no-cache", "-o", out)
	r := readResults(t, out)
	fitted, open := r.Runs[0], r.Runs[1]
	if len(fitted.Rows) != 4 || fitted.Rows[1].FileHash == fitted.Rows[2].FileHash || open.Rows[1].Label != "front" || open.Protocol.Budget.Trees != 20 {
		t.Errorf("the runs are not those of the file and flags: %+v", r.Runs)
	}
	if control := fitted.Rows[0].Strongest(); control == nil || control.Accuracy.Value < 0.8 {
		t.Errorf("kfp on the control: %+v", control)
	}
	if want := "wflab compare '" + data + "' --experiment="; r.Format != 1 || len(r.Data.Hash) != 64 || !strings.HasPrefix(r.Command, want) {
		t.Errorf("format %d, data %+v, command %s", r.Format, r.Data, r.Command)
	}
	runLab(t, 0, "kfp did no better than guessing", "attack", data, "--trees=20", "--min-cells=10", "--no-cache", "--shuffle-labels")
}

func TestCompareWithoutDataSaysSo(t *testing.T) {
	out := t.TempDir()
	runLab(t, 0, "built-in pages", "compare", "-d=null", "--sites=2", "--train-size=3", "--trees=5", "--no-cache", "-o", out)
	if data := readResults(t, out).Data; !strings.Contains(data.Note, "built-in") {
		t.Errorf("%+v", data)
	}
}

func TestCompareRefusesBeforeItReadsData(t *testing.T) {
	for want, flag := range map[string]string{
		`unknown attack "kpf"`:      "-a=kpf",
		`unknown defense "frnt"`:    "-d=frnt",
		`"fit.output"`:              "-d=palette fit.output=x",
		"--stages":                  "--stages=0",
		`line 2: unknown key "sed"`: "--experiment=" + writeExperiment(t, "sed = 1"),
		"line 3: seed is set twice": "--experiment=" + writeExperiment(t, "seed = 1\nseed = 2"),
		"line 3: invalid argument":  "--experiment=" + writeExperiment(t, "[a]\ncopies = many"),
	} {
		runLab(t, 1, want, "compare", "missing", flag)
	}
}

func TestEveryExperimentFileLoads(t *testing.T) {
	needPyTorch(t) // for the fits that some name
	paths, _ := filepath.Glob("../../../configs/*.experiment")
	if !slices.Contains(paths, "../../../configs/closed-world.experiment") {
		t.Fatalf("found only %v", paths)
	}
	for _, path := range paths {
		cmd := newCompareCommand(transports.Registry{})
		if title, plans, err := readExperiment(path, cmd.Flags(), experiment.NewLab(defenses.Registry{}, cmd.ErrOrStderr())); err != nil || title == "" || len(plans) == 0 {
			t.Errorf("%s: title %q, %d runs, %v", path, title, len(plans), err)
		}
	}
}

func TestOnlyFlagsThatSayWhereToWriteKeepTheFirstLook(t *testing.T) {
	for line, want := range map[string]bool{
		"": false, "-o out --no-cache --markdown page.md": false, "--cache c": false,
		"-d all": true, "-o out --seed 1": true, "--slurm": true,
	} {
		cmd := newCompareCommand(transports.Registry{})
		if err := cmd.ParseFlags(strings.Fields(line)); err != nil || choosesWork(cmd.Flags()) != want {
			t.Errorf("%q: want %t; %v", line, want, err)
		}
	}
}
