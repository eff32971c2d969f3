package transports

import (
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/transports/base"
)

func TestEveryTransportAcceptsItsOwnLine(t *testing.T) {
	for _, name := range Names() {
		transport, err := Lookup(name)
		if err != nil || transport.Name() != name {
			t.Fatalf("%s: got %v, %v", name, transport, err)
		}
		server, err := transport.NewServer(base.Host{StateDir: t.TempDir()}, nil)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		line := server.BridgeArgs()
		if err := CheckClient(name, line); err != nil || len(line.String()) > 510 {
			t.Errorf("%s: the line %v: %v", name, line, err)
		}
		line["nonsense"] = "1"
		if CheckClient(name, line) == nil || CheckBridge(name, options.Args{"nonsense": "1"}) == nil {
			t.Errorf("%s takes an unknown option", name)
		}
	}
	if _, err := Lookup("obfs5"); err == nil || !strings.Contains(err.Error(), "did you mean obfs4") {
		t.Errorf("got %v", err)
	}
}
