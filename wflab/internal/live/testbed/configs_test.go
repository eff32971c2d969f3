package testbed

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/testbed/torrc"
)

// inspect has tor read a torrc and exit, without opening a socket.
func inspect(t *testing.T, text string, mode ...string) string {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "tor")
	arguments, err := torArguments(dir, text)
	if err != nil {
		t.Fatal(err)
	}
	out, err := exec.Command("tor", slices.Concat(arguments, []string{"DataDirectory", dir}, mode)...).CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return string(out)
}

func TestExampleTorrcFiles(t *testing.T) {
	needTor(t)
	paths, _ := filepath.Glob("../../../../configs/*.torrc")
	if len(paths) == 0 {
		t.Fatal("no torrc in configs")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			data, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			// "#Option" is a line for the user to turn on, so it must work too.
			enabled := regexp.MustCompile(`(?m)^#([A-Z])`).ReplaceAllString(string(data), "$1")
			inspect(t, string(data), "--verify-config")
			inspect(t, enabled, "--verify-config")
			for line := range strings.Lines(enabled) {
				if err := checkTransportLine(strings.Fields(line)); err != nil {
					t.Errorf("%s%v", line, err)
				}
			}
		})
	}
}

func checkTransportLine(words []string) error {
	if len(words) < 2 {
		return nil
	}
	check, pairs := transports.CheckBridge, words[2:]
	switch words[0] {
	case "ServerTransportOptions":
	case "Bridge":
		check = transports.CheckClient
		pairs = slices.DeleteFunc(pairs, func(word string) bool { return !strings.Contains(word, "=") })
	case "ServerTransportPlugin", "ClientTransportPlugin", "ServerTransportListenAddr":
		for name := range strings.SplitSeq(words[1], ",") {
			if _, err := transports.Lookup(name); err != nil {
				return err
			}
		}
		return nil
	default:
		return nil
	}
	args, err := options.ParseArgs(strings.Join(pairs, " "))
	if err != nil {
		return err
	}
	return check(words[1], args)
}

func TestTorReadsAwkwardTextAsItWasGiven(t *testing.T) {
	needTor(t)
	n := Network{dir: t.TempDir(), address: loopback()}
	id := strings.Repeat("A", 40)
	layout := torrc.Network{Authorities: []torrc.Authority{{Relay: n.relay("a", 1), DirPort: 2, V3Identity: id, Fingerprint: id}}}
	text, err := layout.Bridge(torrc.Bridge{
		Relay:  n.relay("bridge", 3),
		Proxy:  []string{"/proxy"},
		Offers: []torrc.Offer{{Transport: "chameleon", Port: 4, Args: options.Args{"pool": `a#"b\`}}},
	})
	if err != nil {
		t.Fatal(err)
	}
	want := `ServerTransportOptions "chameleon pool=a#\"b\\"` + "\n"
	if got := inspect(t, text, "--dump-config", "short"); !strings.Contains(got, want) {
		t.Errorf("no %q in:\n%s", want, got)
	}
}
