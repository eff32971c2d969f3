package conformance

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/chameleon-pt/chameleon/common/maybenot"
	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses"
)

// Left to the framework's rules, these machines would never stop.
func TestEndlessMachinesConform(t *testing.T) {
	for name, action := range map[string]maybenot.Action{
		"pads for ever":    {Kind: maybenot.SendPadding, Timeout: maybenot.Constant(200_000)},
		"blocks for a day": {Kind: maybenot.BlockOutgoing, Duration: maybenot.Constant(86_400e6)},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			state := maybenot.State{Action: &action}
			for _, event := range []maybenot.Event{maybenot.NormalSent, maybenot.TunnelRecv, maybenot.PaddingSent} {
				state.Edges[event] = []maybenot.Edge{{Probability: 1}}
			}
			text, err := (&maybenot.Machine{States: []maybenot.State{state}}).Encode()
			if err != nil {
				t.Fatal(err)
			}
			path := filepath.Join(t.TempDir(), "machines")
			if err := os.WriteFile(path, fmt.Appendf(nil, "client %s\nserver %[1]s\n", text), 0o600); err != nil {
				t.Fatal(err)
			}
			d, _ := defenses.Lookup("maybenot")
			s, err := newSubject(d, fixture{}, options.Args{"machines": path})
			if err != nil {
				t.Fatal(err)
			}
			conform(t, s, 0, *rounds)
		})
	}
}
