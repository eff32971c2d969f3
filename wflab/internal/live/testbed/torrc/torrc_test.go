package torrc

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/common/options"
)

// everyTorrc puts text in each place that can hold a user's.
func everyTorrc(text string) (files []string) {
	node := Node{Nickname: "node", Address: netip.MustParseAddr("10.0.0.2"), DataDir: text}
	relay := Relay{Node: node, ORPort: 1, ResolvConf: text}
	n := Network{Authorities: []Authority{{Relay: relay, DirPort: 2, V3Identity: "ID", Fingerprint: "FP"}}}
	authority, _ := n.Authority(n.Authorities[0])
	bridge, _ := n.Bridge(Bridge{Relay: relay, Proxy: []string{text}, Offers: []Offer{{text, options.Args{text: text}, 3}}})
	client, _ := n.Client(Client{Node: node, SocksPort: 4, Proxy: []string{text}, BridgeLine: text})
	return []string{authority, bridge, client}
}

func TestEveryNodeIsPinnedToItsOwnNetwork(t *testing.T) {
	for _, file := range everyTorrc("x") {
		for _, want := range []string{
			"TestingTorNetwork 1\n", "UseDefaultFallbackDirs 0\n", "OutboundBindAddress 10.0.0.2\n",
			"DirAuthority node orport=1 no-v2 v3ident=ID 10.0.0.2:2 FP\n",
		} {
			if !strings.Contains(file, want) {
				t.Errorf("no %q in:\n%s", want, file)
			}
		}
	}
	node := Node{Nickname: "node", Address: netip.MustParseAddr("10.0.0.2"), DataDir: "x"}
	if _, err := (Network{}).Client(Client{Node: node, Proxy: []string{"x"}, BridgeLine: "x"}); err == nil {
		t.Error("a torrc without authorities would join the public network")
	}
}

func TestWordsThatTorWouldCutAreRefused(t *testing.T) {
	if files := everyTorrc("two words"); files[0] == "" || files[1] != "" || files[2] != "" {
		t.Errorf("a folder may hold a space, but no program or option: %q", files)
	}
}

func FuzzTextStaysText(f *testing.F) {
	for _, text := range []string{"a\nSocksPort 1", "a\rb", `a\`, "a#b", `"a"`, "\x00", ""} {
		f.Add(text)
	}
	plain := everyTorrc("x")
	f.Fuzz(func(t *testing.T, text string) {
		for i, file := range everyTorrc(text) {
			if file != "" && strings.Count(file, "\n") != strings.Count(plain[i], "\n") || strings.ContainsAny(file, "\r\x00") {
				t.Fatalf("%q changed the lines:\n%s", text, file)
			}
			for line := range strings.Lines(file) {
				if _, value, _ := strings.Cut(line, " "); value[0] != '"' && strings.ContainsAny(value, `#\`) {
					t.Errorf("unquoted: %s", line)
				}
			}
		}
	})
}
