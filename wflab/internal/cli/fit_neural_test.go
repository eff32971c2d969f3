package cli

import (
	"os"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack/neural"
)

func needPyTorch(t *testing.T) {
	t.Helper()
	if err := neural.Available(t.Context()); err != nil && os.Getenv("CI") != "" {
		t.Fatal(err)
	} else if err != nil {
		t.Skipf("SKIPPED for lack of PyTorch: %v", err)
	}
}

func TestAdversarialFitsAndTheirControls(t *testing.T) {
	needPyTorch(t)
	t.Setenv("OMP_NUM_THREADS", "1")
	t.Chdir(t.TempDir())
	runLab(t, 0, "", "data", "generate", "--sites=3", "--visits=5", "--scale=0.3", "-o", "traces")
	for name, brief := range map[string]string{"gapdis": "--iterations=2", "alert": "--epochs=2", "frugal": "--epochs=1"} {
		fit := []string{"fit", name, "traces", "--surrogate-length=500", "--surrogate-width=0.1", "--surrogate-epochs=1", brief}
		runLab(t, 0, "The surrogate attacker names", append(fit, "-o", "fitted")...)
		if said := runLab(t, 0, "Wrote random", append(fit, "--random", "-o", "random")...); strings.Contains(said, "surrogate") {
			t.Errorf("%s's control trained:\n%s", name, said)
		}
		for _, model := range []string{"fitted", "random"} {
			said := runLab(t, 0, "bandwidth overhead", "simulate", "traces", "-d", name+" model="+model)
			if strings.Contains(said, "told each visit's site") == (name == "gapdis") {
				t.Errorf("%s is marked wrongly:\n%s", name, said)
			}
		}
	}
}

func TestAdversarialFitsRefuseBadInput(t *testing.T) {
	t.Chdir(t.TempDir())
	runLab(t, 0, "", "data", "generate", "--sites=1", "--visits=2", "-o", "traces")
	for _, line := range []string{
		"gapdis --dummies 129", "gapdis --moves 0", "gapdis --min-cells 1", "frugal --budget NaN", "frugal --tune-every 0",
		"alert --max-overhead 0", "alert --batch 0", "alert --outputs 999",
	} {
		words := strings.Fields(line)
		runLab(t, 1, words[1]+" must", append([]string{"fit", words[0], "traces", "-o", "model"}, words[1:]...)...)
	}
	runLab(t, 1, "at least two", "fit", "gapdis", "traces", "-o", "model")
}

func TestCompareWithoutPyTorchNamesWhatItLeavesOut(t *testing.T) {
	t.Setenv("WFLAB_PYTHON", "/nonexistent")
	out := t.TempDir()
	runLab(t, 0, "gapdis, alert, frugal", "compare", "--sites=2", "--train-visits=0-1", "--test-visits=2-2", "--trees=5", "--no-cache", "-o", out)
	var needSite []string
	builtinBank := false
	for _, row := range readResults(t, out).Runs[0].Rows {
		builtinBank = builtinBank || row.Label == "surakav"
		if row.SiteAware {
			needSite = append(needSite, row.Label)
		}
	}
	if got := strings.Join(needSite, ", "); got != "walkietalkie model=fit, supersequence model=fit" {
		t.Errorf("the rows that need the site are %q", got)
	}
	if !builtinBank {
		t.Error("no row has Surakav's built-in bank")
	}
	runLab(t, 1, "PyTorch", "compare", "missing", "-d", "alert")
}
