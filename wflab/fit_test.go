package main

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestFitPalette(t *testing.T) {
	t.Chdir(t.TempDir())
	command := func(wantStatus int, wantText string, args ...string) {
		t.Helper()
		var output bytes.Buffer
		if status := run(t.Context(), args, &output, &output); status != wantStatus || !strings.Contains(output.String(), wantText) {
			t.Fatalf("%v: status %d, want %d and %q in:\n%s", args, status, wantStatus, wantText, &output)
		}
	}
	fit := func(out string, more ...string) []string {
		return append([]string{"fit", "palette", "traces", "--set-size", "2", "--epochs", "1", "-o", out}, more...)
	}
	command(0, "", "data", "generate", "--sites", "4", "--visits", "3", "-o", "traces")
	command(0, "8 visits to 4 sites", fit("first", "--visits", "0-1", "--min-cells", "1")...)
	command(0, "told each visit's site", "simulate", "traces", "-d", "palette model=first set=site")
	command(0, "bandwidth overhead", "simulate", "traces", "-d", "palette model=first")

	// A visit outside the range has no say in the model.
	if err := os.WriteFile(filepath.Join("traces", "0-2"), []byte(strings.Repeat("0.0\t1\n", 99)+"1.5\t-1\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	command(0, "", fit("second", "--visits", "0-1", "--min-cells", "1")...)
	first, _ := os.ReadFile("first")
	if second, err := os.ReadFile("second"); err != nil || !bytes.Equal(first, second) {
		t.Errorf("a held-out visit changed the model: %v", err)
	}

	command(1, "no labelled trace passes --visits 7-9", fit("bad", "--visits", "7-9")...)
	command(1, "FIRST-LAST", fit("bad", "--visits", "47")...)
	command(1, "set size", fit("bad", "--set-size", "0")...)
	command(1, "unknown command", "fit", "nosuch")
	if _, err := os.Stat("bad"); err == nil {
		t.Error("a failed fit wrote a file")
	}
}
