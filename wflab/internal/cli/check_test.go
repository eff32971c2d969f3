package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/transports"
)

func TestCheckAndManualCommands(t *testing.T) {
	diagram := filepath.Join(t.TempDir(), "machines.dot")
	for _, c := range []struct {
		args   string
		status int
		want   string
	}{
		{"check front w-min=1", 0, "generated pages"},
		{"check ../../../configs/client.torrc", 0, "client.torrc:"},
		{"check front w-min=x", 1, "mistake: front: option w-min"},
		{"check missing.torrc", 1, "no such file"},
		{"check 02eN/cut", 1, "mistake: the machine's string is damaged"},
		{"check ../../../configs/tamaraw.machines --dot " + diagram, 0, "send a dummy after 10ms"},
		{"check ../../../configs/tamaraw.machines --defense 2", 1, "--defense: the list has defenses 1 to 1"},
		{"check obfs4 --dot " + diagram, 1, "--dot: there are no sound Maybenot machines"},
		{"manual", 0, ".SS wflab pool build"},
	} {
		var out strings.Builder
		if status := Run(t.Context(), "dev", transports.Registry{}, strings.Fields(c.args), &out, &out); status != c.status || !strings.Contains(out.String(), c.want) {
			t.Errorf("%s: status %d:\n%s", c.args, status, out.String())
		}
	}
	if drawn, err := os.ReadFile(diagram); !strings.HasPrefix(string(drawn), "digraph") {
		t.Errorf("the diagram is %q, %v", drawn, err)
	}
}
