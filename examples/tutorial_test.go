// The tutorial builds the outside module and runs the example attack, so its commands are their test.
package examples

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// commands returns a page's indented lines, as one script.
func commands(page string) (script string) {
	for line := range strings.Lines(page) {
		if command, indented := strings.CutPrefix(line, "    "); indented {
			script += command
		}
	}
	return script
}

func TestTheTutorialWorksAsWritten(t *testing.T) {
	const tools = `command -v tor && command -v make && { python3 -c 'import sklearn' || /usr/bin/python3 -c 'import sklearn'; }`
	if err := exec.CommandContext(t.Context(), "sh", "-c", tools).Run(); err != nil && os.Getenv("CI") != "" {
		t.Fatal("tor, make or scikit-learn is missing")
	} else if err != nil {
		t.Skip("SKIPPED, so the tutorial was not run: it needs tor, make and scikit-learn")
	}
	// Go keeps its caches and settings, which would otherwise move with the home folder.
	settings, err := exec.CommandContext(t.Context(), "go", "env", "GOCACHE", "GOPATH", "GOENV").Output()
	if err != nil {
		t.Fatal(err)
	}
	page, err := os.ReadFile("../docs/tutorial.md")
	if err != nil {
		t.Fatal(err)
	}
	home, kept := t.TempDir(), strings.Split(string(settings), "\n")
	shell := exec.CommandContext(t.Context(), "sh", "-exc", commands(string(page)))
	shell.Dir = ".."
	shell.Env = append(shell.Environ(), "HOME="+home, "XDG_CACHE_HOME="+home, "GOCACHE="+kept[0], "GOPATH="+kept[1], "GOENV="+kept[2], "OMP_NUM_THREADS=1")
	shell.Env = append(shell.Env, "CGO_ENABLED=0") // so that make test reuses what make build compiled
	if said, err := shell.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, said)
	}
	for folder, wanted := range map[string][]string{
		"simulated": {"drizzle rate=1500", "chameleon", "python file=nearest.py", "python file=forest.py"},
		"live":      {"drizzle, live", "drizzle, simulated", "python file=forest.py"},
	} {
		table, err := os.ReadFile(filepath.Join(home, "drizzle", folder, "results.csv"))
		for _, want := range wanted {
			if !strings.Contains(string(table), want) {
				t.Errorf("the %s results lack %q: %v", folder, want, err)
			}
		}
	}
}
