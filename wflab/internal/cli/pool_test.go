package cli

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/defenses/chameleon"
	"github.com/chameleon-pt/chameleon/defenses/chameleon/pool"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/internal/steps"
	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/transports/base"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

func TestPoolBuildAndShow(t *testing.T) {
	dir := t.TempDir()
	data, file := filepath.Join(dir, "traces"), filepath.Join(dir, "my.pool")
	lab := func(wantStatus int, want string, args ...string) {
		t.Helper()
		var out bytes.Buffer
		if status := Run(t.Context(), "dev", transports.Registry{}, args, &out, &out); status != wantStatus || !strings.Contains(out.String(), want) {
			t.Fatalf("%v: status %d, want %d and %q in:\n%s", args, status, wantStatus, want, &out)
		}
	}
	lab(0, "", "data", "generate", "--sites", "4", "--visits", "5", "--unmonitored", "40", "-o", data)

	lab(0, "Kept 12 of 60", "pool", "build", data, "--min-cells", "2", "--rounds", "0", "-o", file)
	lab(0, "Kept 20 of 40", "pool", "build", data, "--min-cells", "2", "--unmonitored", "--ratio", "0.5", "--rounds", "0", "-o", file)
	built, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	lab(0, defense.Hash(built), "pool", "show", file)
	lab(0, "version 1", "pool", "show", file)
	lab(0, "steps     built-in", "pool", "show", file)
	lab(0, "preset=light", "pool", "show", "--options", "preset=light")
	spec, err := defenses.Parse("chameleon pool=" + file)
	if err == nil {
		_, err = spec.Plan()
	}
	if err != nil {
		t.Fatalf("a bridge refuses the pool: %v", err)
	}

	other := filepath.Join(dir, "other.pool")
	lab(1, "--ratio", "pool", "build", data, "--ratio", "NaN", "-o", other)
	lab(1, "--rounds", "pool", "build", data, "--rounds", "-1", "-o", other)
	lab(1, "--options", "pool", "build", data, "--options", "low=1", "-o", other)
	lab(1, "--min-cells", "pool", "build", data, "--min-cells", "9999999", "-o", other)
	if _, err := os.Stat(other); err == nil {
		t.Error("a failed build left a file")
	}
	if err := os.WriteFile(other, built[:len(built)/2], 0o600); err != nil {
		t.Fatal(err)
	}
	lab(1, "other.pool: the pool is damaged", "pool", "show", other)
}

func TestPoolBuildFitsStepsThatABridgeUses(t *testing.T) {
	traces := filepath.Join(t.TempDir(), "traces")
	runLab(t, 0, "", "data", "generate", "--sites=4", "--visits=5", "-o", traces)
	for name, data := range map[string][]string{"traces": {traces}, "pages": {smallPages(t, "3"), "--loads=3"}} {
		t.Run(name, func(t *testing.T) {
			fitted, plain := filepath.Join(t.TempDir(), "fitted"), filepath.Join(t.TempDir(), "plain")
			build := append([]string{"pool", "build", "--ratio=0.5", "--min-cells=2"}, data...)
			runLab(t, 0, "version 2", append(build, "--rounds=2", "-o", fitted)...)
			runLab(t, 0, "version 1", append(build, "--rounds=0", "-o", plain)...)

			// Steps change nothing of what clients get.
			args, err := bridgeArgs(t, fitted)
			inner, readErr := os.ReadFile(plain)
			if err != nil || readErr != nil || args["pool"] != defense.Hash(inner) {
				t.Fatalf("the bridge line has %v: %v, %v", args, err, readErr)
			}
			shown := runLab(t, 0, "hash      "+args["pool"], "pool", "show", fitted)
			for _, preset := range steps.Presets() {
				table := func(file ...string) string {
					return runLab(t, 0, "\npreset "+preset+"\n", append([]string{"pool", "show", "--steps", "--options=preset=" + preset}, file...)...)
				}
				if builtin := table(); table(fitted) == builtin || table(plain) != builtin {
					t.Errorf("%s: only the fitted pool should have steps of its own", preset)
				}
				if !strings.Contains(shown, fmt.Sprintf("patterns for %q", preset)) {
					t.Errorf("%s is not in:\n%s", preset, shown)
				}
			}
			if builtin := drawsOf(t, plain); reflect.DeepEqual(drawsOf(t, fitted), builtin) || !reflect.DeepEqual(drawsOf(t, plain), builtin) {
				t.Error("the chances of a visit should follow the pool's steps, and nothing else")
			}
		})
	}
}

func TestFaultyStepsAreRefusedWithTheirLine(t *testing.T) {
	sound := runLab(t, 0, "", "pool", "show", "--steps")
	file, err := pool.WithSteps(chameleon.Definition().File.Builtin(), sound+"odds idle up 1 1 1 1 1 1 never\n")
	path := filepath.Join(t.TempDir(), "faulty.pool")
	if err == nil {
		err = os.WriteFile(path, file, 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	want := fmt.Sprintf("line %d of the steps", strings.Count(sound, "\n")+1)
	runLab(t, 1, want, "pool", "show", path)
	runLab(t, 1, want, "pool", "show", "--steps", path)
	runLab(t, 1, want, "check", "chameleon pool="+path)
	if _, err := bridgeArgs(t, path); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("a bridge said %v, want %q", err, want)
	}
}

// bridgeArgs returns what a bridge with this pool puts on its line.
func bridgeArgs(t *testing.T, file string) (options.Args, error) {
	transport, err := transports.Lookup("chameleon")
	if err != nil {
		return nil, err
	}
	server, err := transport.NewServer(base.Host{StateDir: t.TempDir()}, options.Args{"pool": file})
	if err != nil {
		return nil, err
	}
	return server.BridgeArgs(), nil
}

// drawsOf returns the draws of one visit with this pool, always from the same seed.
func drawsOf(t *testing.T, file string) any {
	t.Helper()
	spec, err := defenses.Parse("chameleon pool=" + file)
	if err != nil {
		t.Fatal(err)
	}
	sim, err := simulator.New(spec, simulator.DefaultNetwork(), 1)
	if err != nil {
		t.Fatal(err)
	}
	_, stats, err := sim.Play("visit", "", page.Exchange(400, 200_000), page.Circuit{RoundTrip: 290 * time.Millisecond, Rate: 8e6})
	if err != nil || len(stats.Draws) == 0 {
		t.Fatalf("%d draws, %v", len(stats.Draws), err)
	}
	return stats.Draws
}
