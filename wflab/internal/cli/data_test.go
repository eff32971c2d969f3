package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/transports"
)

func TestDataCommands(t *testing.T) {
	dir := t.TempDir()
	folder, npz := filepath.Join(dir, "traces"), filepath.Join(dir, "traces.npz")
	check := func(status int, want string, args ...string) string {
		t.Helper()
		var out strings.Builder
		if got := Run(t.Context(), "dev", transports.Registry{}, append([]string{"data"}, args...), &out, &out); got != status || strings.Count(out.String(), want) != 1 {
			t.Fatalf("%v: status %d, output %q; want %d and %q once", args, got, out.String(), status, want)
		}
		return out.String()
	}
	check(0, "wrote 8 traces", "generate", "--sites=2", "--visits=3", "--unmonitored=2", "--scale=0.1", "-o", folder)
	check(0, "wrote 8 traces", "convert", folder, "-o", npz)
	if a, b := check(0, "2, with 3 to 3 visits", "info", folder), check(0, "sha256", "info", npz); a[strings.Index(a, "traces  "):] != b[strings.Index(b, "traces  "):] {
		t.Errorf("converting changed the data:\n%s\n%s", a, b)
	}
	check(0, `"sites": 1`, "info", npz, "--json", "--unmonitored-label=1")
	check(1, "already exists", "convert", folder, "-o", npz)
	check(0, "note: cut traces to 5 cells: 8", "convert", folder, "-o", npz, "--force", "--length=5")
	check(1, "overlaps the input", "convert", folder, "-o", folder, "--force")
	check(1, "wflab: --scale NaN", "generate", "--scale=NaN", "-o", folder)
	check(1, "wflab: --time-unit", "info", folder, "--time-unit=days")
}

func TestAMistypedSubcommandFails(t *testing.T) {
	for _, group := range newRootCommand(transports.Registry{}, "dev").Commands() {
		if group.HasSubCommands() {
			runLab(t, 1, "wflab: unknown command", group.Name(), "mistyped")
		}
	}
}

func TestCommandsThatNeedTimesRefuseDirections(t *testing.T) {
	data := filepath.Join(t.TempDir(), "0-0")
	if err := os.WriteFile(data, []byte("1\n-1\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	runLab(t, 1, "directions only", "simulate", data, "-d", "null")
	runLab(t, 1, "directions only", "pool", "build", data, "-o", data+".pool")
}
