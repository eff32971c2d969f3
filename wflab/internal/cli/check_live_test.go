package cli

import (
	"net"
	"os"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/transports/tunnel"
)

func TestCheckLive(t *testing.T) {
	// One identity serves every port, so only the transport differs.
	identity := " node-id=" + strings.Repeat("1", 40) + " private-key=" + strings.Repeat("2", 64) + " drbg-seed=" + strings.Repeat("3", 48)
	serve := func(spec string) (address, cert string) {
		listener, err := tunnel.Listen(t.Context(), spec+identity, "127.0.0.1:0", t.TempDir())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { listener.Close() })
		words := strings.Fields(listener.BridgeLine())
		return " " + words[1] + " ", words[2]
	}
	front, cert := serve("front w-max=9")
	obfs4, _ := serve("obfs4")
	chameleon, _ := serve("chameleon preset=light")
	closed, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	closed.Close()
	file, torrc := t.TempDir()+"/line.txt", t.TempDir()+"/torrc"
	for path, head := range map[string]string{file: "# a note\n", torrc: "UseBridges 1\n"} {
		if err := os.WriteFile(path, []byte(head+"Bridge front"+front+cert+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
	}

	for name, c := range map[string]struct {
		args     string
		status   int
		connects bool
		want     string
	}{
		"settings":         {"front" + front + cert, 0, true, "w-max 9 the bridge's"},
		"from a file":      {file, 0, true, "front, as the bridge runs it"},
		"obfs4":            {"obfs4" + obfs4 + cert, 0, true, "obfs4, as the bridge runs it"},
		"changed pool":     {"chameleon" + chameleon + cert + " pool=" + strings.Repeat("0", 64), 0, true, "has changed its pool"},
		"other defense":    {"tamaraw" + front + cert, 1, true, `the bridge runs "front" on this port`},
		"obfs4 there":      {"front" + obfs4 + cert, 1, true, "it may speak obfs4 there"},
		"obfs4 not there":  {"--timeout SHORT obfs4" + front + cert, 1, true, "does not speak obfs4"},
		"demanded option":  {"front" + front + cert + " w-max=8", 1, true, "the bridge line says 8, but the bridge runs with"},
		"wrong cert":       {"--timeout SHORT front" + front + testCert, 1, true, "wrong cert"},
		"refused":          {"front " + closed.Addr().String() + " " + cert, 1, true, "refused"},
		"no time to dial":  {"--timeout 1ns front" + front + cert, 1, true, "timeout: no connection"},
		"faulty line":      {"front" + front, 1, false, "cert is missing"},
		"more than a line": {torrc, 1, false, "one bridge line and no other option"},
	} {
		t.Run(name, func(t *testing.T) {
			var out strings.Builder
			var status int
			var got string
			// On a busy machine, a short wait can end before the step that is to fail.
			for _, short := range []string{"1s", "5s", "25s"} {
				out.Reset()
				status = Run(t.Context(), "dev", transports.Registry{}, strings.Fields("check --live --timeout 5m "+strings.Replace(c.args, "SHORT", short, 1)), &out, &out)
				if got = strings.Join(strings.Fields(out.String()), " "); strings.Contains(got, c.want) {
					break
				}
			}
			if status != c.status || !strings.Contains(got, c.want) || strings.HasPrefix(got, "Connecting directly") != c.connects ||
				strings.Contains(got, "127.0.0.1") || strings.Contains(got, cert[5:20]) {
				t.Errorf("status %d:\n%s", status, out.String())
			}
		})
	}
}
