package proxy

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

func TestTheVersionFollowsTheGreeting(t *testing.T) {
	want := regexp.MustCompile(`^VERSION 1\nSTATUS TYPE=version IMPLEMENTATION="chameleon" VERSION="devel" TRANSPORT=\w+\n`)
	for _, m := range []*managed{launchBridge(t, "obfs4"), launchClient(t, "obfs4")} {
		if !want.MatchString(m.output()) {
			t.Errorf("no version line in:\n%s", m.output())
		}
	}
}

// Arti drops a proxy whose LOG line holds an octal escape.
func TestLogLinesHoldNoEscape(t *testing.T) {
	bridge, client := launchBridge(t, "front"), launchClient(t, "front")
	address, args := bridge.method("front")
	if _, err := client.socks("front", address, args+";w-min=\"\u00e9\\\\"); err == nil {
		t.Fatal("SOCKS granted a bad option")
	}
	if line := client.line("LOG ", "w-min"); !regexp.MustCompile(`^LOG SEVERITY=warning MESSAGE="[^"\\]+"$`).MatchString(line) {
		t.Error(line)
	}
}

func TestAnUnknownKeyOnABridgeLineEarnsAWarning(t *testing.T) {
	bridge, client := launchBridge(t, "front,obfs4"), launchClient(t, "front,obfs4")
	for name, extra := range map[string]string{"front": ";iat-mode=0;later=secret", "obfs4": ";later=secret"} {
		address, args := bridge.method(name)
		conn, err := client.socks(name, address, args+extra)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		ping(t, conn)
		if line := client.line("SEVERITY=warning", name+": ignoring", "later"); strings.Contains(line, "secret") {
			t.Error(line)
		}
	}
	address, args := bridge.method("front")
	if _, err := client.socks("front", address, args+";padding_cap=5"); err == nil {
		t.Error("a misspelt cap is passed over")
	}
	client.line("check the Bridge line", "did you mean padding-cap")
}

func TestDialingBothKindsOfBridgeEarnsOneWarning(t *testing.T) {
	const names = "front,tamaraw,obfs4,null"
	bridge := launchBridge(t, names)
	for dialled, want := range map[string]int{"front tamaraw": 0, "obfs4 null": 0, "front obfs4 null front": 1, "null tamaraw": 1} {
		client := launchClient(t, names)
		for name := range strings.FieldsSeq(dialled) {
			client.connect(bridge, name).Close()
		}
		client.stdin.Close()
		client.wantExit(0)
		if got := strings.Count(client.output(), "may travel UNDEFENDED"); got != want {
			t.Errorf("%s: %d warnings, want %d", dialled, got, want)
		}
	}
}

func TestAFailedTransportIsAnnouncedAndCarriesNothing(t *testing.T) {
	bridge := launchBridge(t, "obfs4,front", "SERVER_BINDADDR=obfs4-127.0.0.1:0", "SERVER_TRANSPORT_OPTIONS=front:w-min=never")
	// tor refuses port 0, and would keep a loopback address for the next start.
	if line := bridge.line("SMETHOD front "); !regexp.MustCompile(`^SMETHOD front 0\.0\.0\.0:[1-9]\d*$`).MatchString(line) {
		t.Error(line)
	}
	client := launchClient(t, "obfs3,obfs4")
	address, args := bridge.method("obfs4")
	if _, err := client.socks("obfs3", address, args); err == nil {
		t.Error("SOCKS granted a transport that failed")
	}
	client.line("SEVERITY=warning", "obfs3 is not running")
}

func TestALowPortIsExplained(t *testing.T) {
	start, _ := os.ReadFile("/proc/sys/net/ipv4/ip_unprivileged_port_start")
	if strings.TrimSpace(string(start)) != "1024" {
		t.Skip("SKIPPED: this machine does not reserve the ports below 1024")
	}
	settings := []string{"SERVER_BINDADDR=obfs4-127.0.0.1:443"}
	if os.Geteuid() == 0 {
		// The harness runs this before the proxy, whose path is $0.
		settings = append(settings, `ulimit -c 0 && exec setpriv --bounding-set=-net_bind_service "$0"`)
	}
	launchBridge(t, "obfs4", settings...).line("SMETHOD-ERROR obfs4 ", "a port below 1024 needs a privilege")
}
