package cli

import (
	"strings"
	"testing"
)

func TestCheckAndManualCommands(t *testing.T) {
	for _, c := range []struct {
		args   string
		status int
		want   string
	}{
		{"check front w-min=1", 0, "generated pages"},
		{"check ../../../configs/client.torrc", 0, "client.torrc:"},
		{"check front w-min=x", 1, "mistake: front: option w-min"},
		{"check missing.torrc", 1, "no such file"},
		{"manual", 0, ".SS wflab pool build"},
	} {
		var out strings.Builder
		if status := Run(t.Context(), "dev", strings.Fields(c.args), &out, &out); status != c.status || !strings.Contains(out.String(), c.want) {
			t.Errorf("%s: status %d:\n%s", c.args, status, out.String())
		}
	}
}
