package proxy

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/defenses/chameleon"
	"github.com/chameleon-pt/chameleon/proxy/internal/status"
)

// torrcFile is a torrc of which the test is the tor.
type torrcFile struct {
	t    *testing.T
	path string
}

func newTorrc(t *testing.T, text string) torrcFile {
	f := torrcFile{t, filepath.Join(t.TempDir(), "torrc")}
	writeText(t, f.path, text)
	return f
}

func (f torrcFile) flag() string { return "-torrc=" + f.path }

func (f torrcFile) reload(text string) {
	writeText(f.t, f.path, text)
	must(os.ReadFile(f.path))
}

func TestAReloadChangesABridgeForNewConnections(t *testing.T) {
	const options = "ServerTransportOptions chameleon "
	torrc := newTorrc(t, options+"preset=light\nServerTransportOptions front w-min=never")
	bridge := launchBridge(t, "chameleon,front", torrc.flag(), "SERVER_TRANSPORT_OPTIONS=chameleon:preset=light;front:w-min=never")
	client := launchClient(t, "chameleon,front")
	address, args := bridge.method("chameleon")
	first := client.connect(bridge, "chameleon")
	if _, err := client.socks("chameleon", address, args+";preset=strong"); err == nil {
		t.Fatal("a pick that is not offered was carried")
	}
	client.line("check the Bridge line", "offers only light (its default)")

	pool := filepath.Join(t.TempDir(), "my.pool")
	writeText(t, pool, string(chameleon.Definition().File.Builtin()))
	good := options + "offer=strong pool=" + pool + "\n"
	torrc.reload(good)
	bridge.line("chameleon: new connections get the reloaded settings: preset balanced, and 1 on offer")
	bridge.line("front: new connections get")
	ping(t, must(client.socks("chameleon", address, args+";preset=strong")))
	cert, _, _ := strings.Cut(args, ";")
	ping(t, must(client.socks("front", strings.Fields(bridge.line("SMETHOD front "))[2], cert)))
	if !strings.Contains(bridge.file("chameleon_bridgeline.txt"), "#   preset=strong\n") {
		t.Error(bridge.file("chameleon_bridgeline.txt"))
	}

	// The same torrc, and another pool at its path.
	other, hash := poolWithSteps(t)
	writeText(t, pool, string(must(os.ReadFile(other))))
	torrc.reload(good)
	eventually(t, "the new pool's hash", func() bool { return strings.Contains(bridge.file("chameleon_bridgeline.txt"), hash) })

	torrc.reload(options + "offer=mine\nServerTransportListenAddr front 127.0.0.1:1")
	bridge.line("SEVERITY=warning", "chameleon: the new settings are refused, and the old ones are still in force: option offer")
	bridge.line("SEVERITY=warning", "front: its ServerTransportListenAddr has changed", "Restart tor")
	ping(t, must(client.socks("chameleon", address, args+";preset=strong")))
	client.line("has changed its pool", hash)
	if r := bridge.status(); r.Ports[0].Torrc != status.Differs || r.Ports[0].Offered[0].Name != "strong" {
		t.Errorf("%+v", r)
	}

	if ping(t, first); client.status().Links[0].Name != "light" {
		t.Errorf("the first link has changed: %+v", client.status())
	}
}

func TestABridgeSaysThatAnEditWaitsForItsReload(t *testing.T) {
	torrc := newTorrc(t, "ServerTransportOptions front w-min=2") // tor gave the proxy none
	bridge := launchBridge(t, "front", torrc.flag())
	bridge.line("SEVERITY=warning", "front: its lines in the torrc have changed, and the old ones are still in force. Reload tor.")
	if r := bridge.status(); !r.Differs || len(r.Ports[0].Default.Changes) > 0 {
		t.Errorf("%+v", r)
	}
}

func TestAReloadCutsOnlyTheLinkWhoseLineIsGone(t *testing.T) {
	bridge := launchBridge(t, "chameleon,front")
	lineOf := func(name string) string {
		address, args := bridge.method(name)
		return "Bridge " + name + " " + address + " " + strings.ReplaceAll(args, ";", " ") + "\n"
	}
	const head = "UseBridges 1\nReconfigDropsBridgeDescs 1\n"
	torrc := newTorrc(t, head+lineOf("chameleon")+lineOf("front"))
	client := launchClient(t, "chameleon,front", torrc.flag())
	gone, kept := client.connect(bridge, "chameleon"), client.connect(bridge, "front")

	writeText(t, torrc.path, head+lineOf("front")+"Bridge 192.0.2.1:1\n")
	if r := client.status(); !r.Differs || !r.Undefended || r.Links[0].Torrc != status.Differs || r.Links[1].Torrc != status.Same {
		t.Errorf("after the edit: %+v", r)
	}
	ping(t, gone)

	torrc.reload(head + lineOf("front"))
	if _, err := io.ReadAll(gone); os.IsTimeout(err) {
		t.Fatal(err)
	}
	ping(t, kept)
	if r := client.status(); r.Differs || r.Undefended || len(r.Links) != 1 {
		t.Errorf("after the reload: %+v", r)
	}
}
