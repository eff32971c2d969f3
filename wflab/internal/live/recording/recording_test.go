package recording

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/tap"
)

func TestARecordingResumesAndIsADataset(t *testing.T) {
	dir, setup := t.TempDir(), Setup{Workload: Browser, Link: &tap.Path{Delay: 1}, Pages: []string{"/a"}}
	part, err := Open(dir, "front w-min=2", setup)
	if err != nil {
		t.Fatal(err)
	}
	cells := trace.Trace{{Dir: trace.Up}, {Time: 1500 * time.Microsecond, Dir: trace.Down, Dummy: true}}
	if err := part.Add(Name(0, 3), cells, Visit{LoadTime: time.Second}); err != nil {
		t.Fatal(err)
	}
	if part, err = Open(dir, "front w-min=2", setup); err != nil || !part.Has("0-3") || part.Has("0-4") {
		t.Fatal("the visit was not found again: ", err)
	}
	if v, err := part.Visit("0-3"); err != nil || v.LoadTime != time.Second {
		t.Error(v, err)
	}
	set, err := dataset.Open(part.Traces(), dataset.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer set.Close()
	if got, err := set.Load(0); err != nil || !slices.Equal(got, cells) || set.Entries[0].Visit != 3 {
		t.Error(got, err)
	}

	for spec, folder := range map[string]string{
		"front": "front-default", "front preset=modern": "front-modern", "front w-max=9 w-min=2": "front-w-max=9_w-min=2", "front a=../B": "front-HASH",
	} {
		other, err := Open(dir, spec, setup)
		if err != nil || other.Has("0-3") || other.Defense() != "front" {
			t.Fatalf("%s is mixed with the visits under other options: %v", spec, err)
		}
		if again, err := OpenAs(dir, "new", spec, setup); err != nil || again.dir != other.dir {
			t.Errorf("%s is not found again: %v", spec, err)
		}
		if want := filepath.Join(dir, strings.Replace(folder, "HASH", fmt.Sprintf("%.6x", sha256.Sum256([]byte("a=../B"))), 1)); other.dir != want {
			t.Errorf("%s is in %s, want %s", spec, other.dir, want)
		}
	}
	if _, err := Open(dir, "null", Setup{Workload: Browser, Link: &tap.Path{Delay: 2}, Pages: setup.Pages}); err == nil {
		t.Error("defenses would be compared over different links")
	}
	if err := os.WriteFile(part.settingsPath(), []byte(`{"version": 2}`), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := List(dir); err == nil || !strings.Contains(err.Error(), "version 2") {
		t.Error(err)
	}
}

func TestVisitsUnderOldDefaultsAreKeptApart(t *testing.T) {
	for spec, retuned := range map[string]bool{"chameleon": true, "chameleon preset=steady": true, "chameleon preset=paper": false, "front": false} {
		dir, setup := t.TempDir(), Setup{Workload: Replay}
		part, err := Open(dir, spec, setup)
		if _, again := Open(dir, spec, setup); err != nil || again != nil {
			t.Fatal(err, again)
		}
		// As the first release wrote it.
		if err := os.WriteFile(part.settingsPath(), []byte(`{"version": 1, "spec": "`+spec+`", "workload": "replay"}`), 0o600); err != nil {
			t.Fatal(err)
		}
		if parts, err := List(dir); err != nil || len(parts) != 1 || parts[0].Retuned != retuned {
			t.Errorf("%s: %+v, %v", spec, parts, err)
		}
		if _, err := Open(dir, spec, setup); (err != nil) != retuned {
			t.Errorf("resuming %s: %v", spec, err)
		}
		if _, err := Open(dir, "null", setup); err != nil {
			t.Errorf("adding to %s: %v", spec, err)
		}
	}
}

func TestVisitsOfTheSteadyControllerResumeOnlyUnderIt(t *testing.T) {
	for spec, resumes := range map[string]bool{"chameleon": false, "chameleon preset=light": false, "chameleon quiet=1": true} {
		dir, setup := t.TempDir(), Setup{Workload: Replay}
		part, err := Open(dir, spec, setup)
		if err != nil {
			t.Fatal(err)
		}
		// As the second release wrote it.
		if err := os.WriteFile(part.settingsPath(), []byte(`{"version": 1, "tuning": 1, "spec": "`+spec+`", "workload": "replay"}`), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Open(dir, spec, setup); (err == nil) != resumes {
			t.Errorf("resuming %s: %v", spec, err)
		}
	}
}
