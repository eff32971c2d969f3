package proxy

import (
	"encoding/json"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/proxy/internal/status"
)

// ask runs -status as a user would.
func (m *managed) ask(flags ...string) string {
	m.t.Helper()
	asker := launch(m.t, append(flags, "-status="+m.stateDir, "MANAGED_TRANSPORT_VER=")...)
	asker.wantExit(0)
	return asker.output()
}

func (m *managed) status() (r status.Report) {
	m.t.Helper()
	if err := json.Unmarshal([]byte(m.ask("-json")), &r); err != nil {
		m.t.Fatal(err)
	}
	return r
}

// awayFromMidnight lets a test's traffic fall on one day.
func awayFromMidnight() {
	if left := time.Until(time.Now().Truncate(24 * time.Hour).Add(24 * time.Hour)); left < patience {
		time.Sleep(left)
	}
}

func TestStatusTellsWhatIsInForce(t *testing.T) {
	awayFromMidnight()
	bridge := launchBridge(t, "front,obfs4", "SERVER_TRANSPORT_OPTIONS=front:offer=mine;front:mine.w-max=9", "-maxPerDay=1")
	client := launchClient(t, "front,obfs4")
	if text := client.ask(); !strings.Contains(text, "no open link") {
		t.Error(text)
	}
	address, args := bridge.method("front")
	ping(t, must(client.socks("front", address, args+";preset=mine;padding-cap=50")))
	if text := client.ask(); !strings.HasPrefix(text, "Protected") || !strings.Contains(text, "front with preset mine (with w-max=9)") || !strings.Contains(text, "padding-cap of 50.0 MB") {
		t.Error(text)
	}
	plain := client.connect(bridge, "obfs4")
	if r := client.status(); !r.Undefended || len(r.Links) != 2 || r.Today[0].Data != 8 || r.Today[0].Padding == 0 {
		t.Errorf("%+v", r)
	}
	for _, text := range []string{client.ask(), client.ask("-json"), bridge.ask(), bridge.ask("-json")} {
		if strings.Contains(text, "127.0.0.1") || strings.Contains(text, strings.TrimPrefix(args, "cert=")) {
			t.Errorf("an address or a cert shows: %s", text)
		}
	}
	echoToTheEnd(t, plain, 1_000_000)
	eventually(t, "the closed link to go", func() bool { return !client.status().Undefended })

	r := bridge.status()
	for _, p := range r.Ports {
		if p.Open+p.Data+p.Padding+r.Budget.Sent != 0 || r.Links != nil || r.Today != nil || r.Budget.Limit != 1e9 {
			t.Errorf("a bridge tells more than its metrics: %+v", r)
		}
	}

	client.stdin.Close()
	client.wantExit(0)
	asker := launch(t, "-status="+client.stateDir, "MANAGED_TRANSPORT_VER=")
	if asker.wantExit(1); !strings.Contains(asker.stderr.String(), "no proxy is running") {
		t.Error(asker.stderr.String())
	}
}

func TestTotalsSurviveARestartOnlyIfAskedTo(t *testing.T) {
	awayFromMidnight()
	bridge := launchBridge(t, "tamaraw")
	address, args := bridge.method("tamaraw")
	args += ";padding-cap=0.005"
	for flag, kept := range map[string]bool{"-keepTotals": true, "-keepTotals=false": false} {
		first := launchClient(t, "tamaraw", flag)
		must(must(first.socks("tamaraw", address, args)).Write(make([]byte, 1000)))
		first.line("the cap of 0.005 MB of padding is reached")
		before := first.status().Today[0]
		first.stdin.Close()
		first.wantExit(0)
		if files := must(os.ReadDir(first.stateDir)); (len(files) > 0) != kept || before.Cap.Left != 0 {
			t.Errorf("%s: %+v is left as %v", flag, before, files)
		}

		second := launchClient(t, "tamaraw", flag, "STATE_LOCATION="+first.stateDir)
		second.stateDir = first.stateDir
		_, err := second.socks("tamaraw", address, args)
		if after := second.status().Today[0]; (err != nil) != kept || (after.Padding >= before.Padding) != kept || (after.Cap.Left == 0) != kept {
			t.Errorf("%s: after the restart: %+v, %v", flag, after, err)
		}
	}
}
