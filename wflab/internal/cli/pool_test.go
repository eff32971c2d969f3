package cli

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/defenses/defense"
)

func TestPoolBuildAndShow(t *testing.T) {
	dir := t.TempDir()
	data, file := filepath.Join(dir, "traces"), filepath.Join(dir, "my.pool")
	lab := func(wantStatus int, want string, args ...string) {
		t.Helper()
		var out bytes.Buffer
		if status := Run(t.Context(), "dev", args, &out, &out); status != wantStatus || !strings.Contains(out.String(), want) {
			t.Fatalf("%v: status %d, want %d and %q in:\n%s", args, status, wantStatus, want, &out)
		}
	}
	lab(0, "", "data", "generate", "--sites", "4", "--visits", "5", "--unmonitored", "40", "-o", data)

	lab(0, "Kept 12 of 60", "pool", "build", data, "--min-cells", "2", "-o", file)
	lab(0, "Kept 20 of 40", "pool", "build", data, "--min-cells", "2", "--unmonitored", "--ratio", "0.5", "-o", file)
	built, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	lab(0, defense.Hash(built), "pool", "show", file)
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
	lab(1, "--min-cells", "pool", "build", data, "--min-cells", "9999999", "-o", other)
	if _, err := os.Stat(other); err == nil {
		t.Error("a failed build left a file")
	}
	if err := os.WriteFile(other, built[:len(built)/2], 0o600); err != nil {
		t.Fatal(err)
	}
	lab(1, "other.pool: the pool is damaged", "pool", "show", other)
}
