package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

// firstRelease speaks version 1 of the protocol.
const firstRelease = "1e304e0"

// buildRelease builds the proxy of a commit in this repository's history.
func buildRelease(t *testing.T, commit string) string {
	t.Helper()
	dir := t.TempDir()
	archive := filepath.Join(dir, "source.tar")
	if out, err := exec.Command("git", "-C", "..", "archive", "-o", archive, commit).CombinedOutput(); err != nil {
		if os.Getenv("CI") != "" {
			t.Fatalf("%v\n%s", err, out)
		}
		t.Skipf("SKIPPED, so nothing was checked against the release; it needs git and the history: %v\n%s", err, out)
	}
	if work, err := os.ReadFile("../go.work"); err == nil {
		if err := os.WriteFile(filepath.Join(dir, "go.work"), work, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for _, line := range []string{"tar -xf source.tar", "go build -trimpath -buildvcs=false -o released ./obfs4proxy"} {
		cmd := exec.Command(strings.Fields(line)[0], strings.Fields(line)[1:]...)
		cmd.Dir, cmd.Env = dir, append(os.Environ(), "CGO_ENABLED=0")
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%s: %v\n%s", line, err, out)
		}
	}
	return filepath.Join(dir, "released")
}

func TestOldEndsWorkWithNewOnes(t *testing.T) {
	old := buildRelease(t, firstRelease)
	released := []string{
		"chameleon", "chameleon preset=light", "chameleon preset=strong stop-first=1 stop-step=1", "chameleon preset=paper",
		"chameleon preset=balanced select=prefix mutation=0", "chameleon mode=mutation target-length=0.5 max-gap=0.1 tiers=0",
		"chameleon tiers=3 tier-rate=300 tier-step=2 tier-backlog=10 tier-noise=0 tier-hold=0.5 stream-after=0 stop-growth=0 quiet=0.3",
		"regulator preset=heavy", "regulator preset=light", "palette preset=deployed", "palette preset=simulated",
		"obfs4", "null", "front", "tamaraw", "adaptivetamaraw", "csbuflo", "gapdis", "wtfpad", "randomwt",
	}
	added := []string{"front preset=modern", "regulator preset=modern", "palette preset=modern", "tamaraw preset=modern"}
	// The exchanges wait on their schedules, so all run at once.
	var running sync.WaitGroup
	try := func(pair, spec string, bridgeProgram, clientProgram []string) {
		running.Go(func() {
			t.Run(pair+"/"+spec, func(t *testing.T) {
				words := strings.Fields(spec)
				var options []string
				for _, option := range words[1:] {
					options = append(options, words[0]+":"+option)
				}
				bridge := launchBridge(t, words[0], append([]string{"SERVER_TRANSPORT_OPTIONS=" + strings.Join(options, ";")}, bridgeProgram...)...)
				echoToTheEnd(t, launchClient(t, words[0], clientProgram...).connect(bridge, words[0]), 8000)
			})
		})
	}
	for _, spec := range released {
		try("old bridge", spec, []string{old}, nil)
	}
	for _, spec := range append(released, added...) {
		try("old client", spec, nil, []string{old})
	}
	running.Wait()
}
