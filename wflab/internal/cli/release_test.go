package cli

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/internal/release"
	"github.com/chameleon-pt/chameleon/wflab/internal/report"
)

func TestCutPagesGiveTheReleasedResults(t *testing.T) {
	before, after := t.TempDir(), t.TempDir()
	// The release had other features for transcript, and cut targets short for any transfer.
	command := []string{"compare", smallPages(t, "3"), "--loads=10", "--min-cells=10", "--trees=5", "--no-cache", "-a=kfp", "-d=chameleon stream-cells=0", "-d=front", "-o"}
	if out, err := exec.Command(release.Build(t, release.Second, "wflab"), append(command, before)...).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	runLab(t, 0, "Pauses are cut", append(command, after, "--pauses=cut")...)
	old, now := resultValues(t, before), resultValues(t, after)
	for _, other := range []string{"/version", "/command"} {
		delete(old, other)
	}
	for path, want := range old {
		if now[path] != want {
			t.Errorf("%s is %v, and was %v", path, now[path], want)
		}
	}
	// The preset gives the same, under its own name.
	named := t.TempDir()
	command[slices.Index(command, "-d=chameleon stream-cells=0")] = "-d=chameleon preset=steady stream-cells=0"
	runLab(t, 0, "preset=steady", append(command, named, "--pauses=cut")...)
	now = resultValues(t, named)
	for path, want := range old {
		if now[path] != want && !strings.Contains(fmt.Sprint(now[path]), "steady") {
			t.Errorf("with preset=steady, %s is %v, and was %v", path, now[path], want)
		}
	}
	if len(old) < 100 {
		t.Errorf("only %d values were compared", len(old))
	}
	// What the release stored lacks the newer costs, and still makes a report.
	if err := report.Write(t.TempDir(), readResults(t, before)); err != nil {
		t.Error(err)
	}
}

// resultValues returns each number and text of a results.json, by its path.
func resultValues(t *testing.T, dir string) map[string]any {
	var tree any
	data, err := os.ReadFile(filepath.Join(dir, "results.json"))
	if err == nil {
		err = json.Unmarshal(data, &tree)
	}
	if err != nil {
		t.Fatal(err)
	}
	values := map[string]any{}
	var walk func(path string, node any)
	walk = func(path string, node any) {
		switch node := node.(type) {
		case map[string]any:
			for key, child := range node {
				walk(path+"/"+key, child)
			}
		case []any:
			for i, child := range node {
				walk(fmt.Sprint(path, "/", i), child)
			}
		default:
			values[path] = node
		}
	}
	walk("", tree)
	return values
}
