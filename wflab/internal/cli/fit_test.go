package cli

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestFitPalette(t *testing.T) {
	t.Chdir(t.TempDir())
	fit := func(out string, more ...string) []string {
		return append([]string{"fit", "palette", "traces", "--set-size", "2", "--epochs", "1", "-o", out}, more...)
	}
	runLab(t, 0, "", "data", "generate", "--sites", "4", "--visits", "3", "-o", "traces")
	runLab(t, 0, "8 visits to 4 sites", fit("first", "--visits", "0-1", "--min-cells", "1")...)
	runLab(t, 0, "told each visit's site", "simulate", "traces", "-d", "palette model=first set=site")
	runLab(t, 0, "bandwidth overhead", "simulate", "traces", "-d", "palette model=first")

	// A visit outside the range has no say in the model.
	if err := os.WriteFile(filepath.Join("traces", "0-2"), []byte(strings.Repeat("0.0\t1\n", 99)+"1.5\t-1\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	runLab(t, 0, "", fit("second", "--visits", "0-1", "--min-cells", "1")...)
	first, _ := os.ReadFile("first")
	if second, err := os.ReadFile("second"); err != nil || !bytes.Equal(first, second) {
		t.Errorf("a held-out visit changed the model: %v", err)
	}

	runLab(t, 1, "no labelled trace passes --visits 7-9", fit("bad", "--visits", "7-9")...)
	runLab(t, 1, "FIRST-LAST", fit("bad", "--visits", "47")...)
	runLab(t, 1, "set size", fit("bad", "--set-size", "0")...)
	runLab(t, 1, "unknown command", "fit", "nosuch")
	if _, err := os.Stat("bad"); err == nil {
		t.Error("a failed fit wrote a file")
	}
}

func TestFitsOfBurstsInGo(t *testing.T) {
	t.Chdir(t.TempDir())
	runLab(t, 0, "", "data", "generate", "--sites=4", "--visits=3", "--scale=0.3", "-o", "traces")
	for name, bad := range map[string]string{"walkietalkie": "--cover", "supersequence": "--stops"} {
		runLab(t, 0, "Wrote model", "fit", name, "traces", "-o", "model")
		runLab(t, 0, "told each visit's site", "simulate", "traces", "-d", name+" model=model")
		runLab(t, 1, "wflab fit "+name, "simulate", "traces", "-d", name)
		runLab(t, 1, bad, "fit", name, "traces", "-o", "model", bad+"=0")
	}
}
