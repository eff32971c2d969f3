package testbed

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

func needTor(t testing.TB) {
	t.Helper()
	if _, err := exec.LookPath("tor"); err != nil {
		if os.Getenv("CI") != "" {
			t.Fatal(err)
		}
		t.Skipf("SKIPPED, so nothing was checked under real tor: %v", err)
	}
}

// wantNothingLeft checks that no process names dir and nothing is left in it.
func wantNothingLeft(t *testing.T, dir string) {
	t.Helper()
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(pollInterval) {
		running := ""
		commands, _ := filepath.Glob("/proc/[0-9]*/cmdline")
		for _, path := range commands {
			if command, _ := os.ReadFile(path); strings.Contains(string(command), dir) {
				running = string(command)
			}
		}
		if running == "" {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("still running: %q", running)
		}
	}
}

func buildProxy(t testing.TB) string {
	t.Helper()
	proxy := filepath.Join(t.TempDir(), "a folder", "obfs4proxy")
	build := exec.Command("go", "build", "-buildvcs=false", "-o", proxy, "github.com/chameleon-pt/chameleon/obfs4proxy")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return proxy
}

func TestEveryTransportCarriesAPageUnderTor(t *testing.T) {
	needTor(t)
	proxy := buildProxy(t)
	specs, err := ParseSpecs(transports.Registry{}, nil)
	if err != nil {
		t.Fatal(err)
	}
	small := page.Page{Hosts: []page.Host{{TLS: true}}, Requests: []page.Request{{After: page.Start, Up: 500, Down: PageSize}}}
	scratch := t.TempDir()
	t.Setenv("TMPDIR", scratch)
	ctx, cancel := context.WithTimeout(t.Context(), 6*time.Minute)
	defer cancel()
	loads, err := Demo(ctx, Config{Proxy: proxy, Specs: specs}, small, 4*time.Minute)
	if err != nil {
		t.Fatal(err)
	}
	wantNothingLeft(t, scratch)

	var table strings.Builder
	if err := WriteLoads(&table, loads); err != nil {
		t.Fatal(err)
	}
	t.Log("\n" + table.String())
	for i, name := range transports.Names() {
		load, room := loads[i], 536
		if name == "obfs4" {
			room = 1427
		}
		if load.Spec.Transport != name || !strings.Contains(table.String(), "\n"+name+" ") {
			t.Errorf("%s is not in its row", name)
		}
		if load.Stopped || load.Received != 1 || load.Down.Real*room < PageSize || load.Up.Real == 0 || load.Up.Real >= load.Down.Real {
			t.Errorf("%s: these cells cannot be the page's: %+v", name, load)
		}
		if dummies := load.Up.Dummy + load.Down.Dummy; name == "null" && dummies > 10 || name == "chameleon" && dummies == 0 {
			t.Errorf("%s sent %d dummies", name, dummies)
		}
	}
}

func TestAnInterruptedStartLeavesNothing(t *testing.T) {
	needTor(t)
	scratch := t.TempDir()
	t.Setenv("TMPDIR", scratch)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	go func() {
		for ; ctx.Err() == nil; time.Sleep(10 * time.Millisecond) {
			if logs, _ := filepath.Glob(scratch + "/*/authority?/tor.log"); len(logs) == authorityCount {
				cancel()
			}
		}
	}()
	// The start ends before any proxy is run.
	if _, err := Start(ctx, Config{Proxy: os.Args[0]}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	wantNothingLeft(t, scratch)
}

func TestParseSpecs(t *testing.T) {
	specs, err := ParseSpecs(transports.Registry{}, []string{" front\tw-min=2 ", "obfs4"})
	if err != nil || len(specs) != 2 || specs[0].Transport != "front" || specs[0].Args.String() != "w-min=2" {
		t.Errorf("%v, %v", specs, err)
	}
	specs, err = ParseSpecs(transports.Registry{}, []string{"front", "null", "front preset=modern"})
	if err != nil || specs[0].Name() != "front-default" || specs[1].Name() != "null" || specs[2].Name() != "front-modern" {
		t.Errorf("%v, %v", specs, err)
	}
	for texts, want := range map[string]string{
		"":                             "no transport",
		"frnt":                         "front",
		"front w-min":                  "key=value",
		"front w-min=never":            "w-min",
		"front w-max=9|front  w-max=9": "twice",
		"obfs4|obfs4 iat-mode=1":       "only a defense",
		"front offer=modern":           "writes the bridge's offer itself",
	} {
		if _, err := ParseSpecs(transports.Registry{}, strings.Split(texts, "|")); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", texts, err, want)
		}
	}
}

const sampleLog = `# chameleon trace log, version 1
[TRACE_LOG] 9 536 0
[TRACE_LOG] 10 1 535
[TRACE_LOG] 11 0 536
[TRACE_LOG] 12 -0 -536
[TRACE_LOG] 13 -0 -536
[TRACE_LOG] 14 -536 -0
[TRACE_LOG] 15 -5`

func TestCountCells(t *testing.T) {
	up, down, err := countCells(sampleLog, time.Unix(0, 10))
	if err != nil || up != (Cells{Real: 1, Dummy: 1}) || down != (Cells{Real: 1, Dummy: 2}) {
		t.Errorf("%+v, %+v, %v", up, down, err)
	}
	for _, bad := range []string{"# dropped 3 frames\n", "[TRACE_LOG] 1 2\n", "[TRACE_LOG] 1 x 3\n"} {
		if _, _, err := countCells("#\n"+bad, time.Unix(0, 0)); err == nil || !strings.Contains(err.Error(), "line 2") {
			t.Errorf("%q: %v", bad, err)
		}
	}
}

func FuzzCountCells(f *testing.F) {
	f.Add(sampleLog)
	f.Fuzz(func(t *testing.T, log string) {
		up, down, _ := countCells(log, time.Unix(0, 0))
		if total := up.Real + up.Dummy + down.Real + down.Dummy; total > strings.Count(log, "[TRACE_LOG]") {
			t.Errorf("counted %d frames in %q", total, log)
		}
	})
}
