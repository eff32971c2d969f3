package proxy

import (
	"net"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/common/bridgeline"
	"github.com/chameleon-pt/chameleon/common/options"
)

func TestParseServerOptions(t *testing.T) {
	for text, want := range map[string][2]string{
		``:                          {"", ""},
		`a:k=v;b:k=w=;a:l=;`:        {"k=v l=", "k=w="},
		`a:pool=C\:\\x\;y;c:broken`: {`pool=C:\x;y`, ""},
		`a:k;b:k=v`:                 {"error", "k=v"},
		`a;b:k=v`:                   {"error", "k=v"},
		`a:=v;a:k=v`:                {"error", ""},
		`a:k=v;b:k=v\`:              {"k=v", "error"},
		`a:k=1;a:k=2`:               {"error", ""},
		`a:k=v;k=v`:                 {"error", "error"},
	} {
		parsed := parseServerOptions(text, []string{"a", "b"})
		for i, name := range []string{"a", "b"} {
			got := parsed[name].args.String()
			if parsed[name].err != nil {
				got = "error"
			}
			if got != want[i] {
				t.Errorf("%s: %s has %q, want %q", text, name, got, want[i])
			}
		}
	}
}

func TestAKeyThatLostItsNameIsNotLogged(t *testing.T) {
	key := strings.Repeat("5e", 32)
	for _, text := range []string{"a:private-key=;a:" + key, "a:private-key" + key, "a:=" + key} {
		if err := parseServerOptions(text, []string{"a"})["a"].err; err == nil || strings.Contains(err.Error(), "5e5e") {
			t.Errorf("%s: got %v", text, err)
		}
	}
}

func FuzzParseServerOptions(f *testing.F) {
	f.Add(`a:k=v;b:k=v`)
	f.Add("\\;:=\x00\n\xff\\")
	f.Fuzz(func(t *testing.T, text string) {
		if err := parseServerOptions(text, []string{"a"})["a"].err; err != nil && err.Error() != printable(err.Error()) {
			t.Errorf("the error %q is not printable", err)
		}
		asTorEscapes := strings.NewReplacer(`\`, `\\`, `:`, `\:`, `;`, `\;`).Replace(text)
		if got := parseServerOptions("a:k="+asTorEscapes+";a:l=1", []string{"a"})["a"]; got.err != nil || got.args["k"] != text {
			t.Errorf("the value %q came back as %+v", text, got)
		}
	})
}

func TestEveryTransportGetsABindAddress(t *testing.T) {
	for given, want := range map[string]string{
		"":            "a-0.0.0.0:0,ab-0.0.0.0:0",
		"ab-[::1]:80": "ab-[::1]:80,a-0.0.0.0:0",
	} {
		if got := completeBindAddresses(given, "a,ab,a"); got != want {
			t.Errorf("%q: got %q, want %q", given, got, want)
		}
	}
}

func TestBridgeArgsMustFitTor(t *testing.T) {
	for value, fits := range map[string]bool{
		strings.Repeat("x", 504):       true,
		strings.Repeat("x", 505):       false,
		strings.Repeat("x", 503) + ";": false,
		"two words":                    false,
		"a#b":                          false,
	} {
		if err := bridgeline.CheckArgs(options.Args{"a": "1", "b": value}); (err == nil) != fits {
			t.Errorf("%.20q, of %d bytes: %v", value, len(value), err)
		}
	}
}

func TestBridgeLineLeavesAnUnknownAddressOpen(t *testing.T) {
	line := bridgeLine{name: "front", address: &net.TCPAddr{IP: net.IPv6zero, Port: 443}, args: options.Args{"cert": "c"}}
	if got := line.fileText(); !strings.HasSuffix(got, "\nBridge front <IP ADDRESS>:443 <FINGERPRINT> cert=c\n") {
		t.Error(got)
	}
}

func TestParseFlags(t *testing.T) {
	if c, err := parseFlags([]string{"managed", "-obfs4-distBias", "--enableLogging=true"}); err != nil || !c.biasedLengths || !c.enableLogging {
		t.Errorf("%+v, %v", c, err)
	}
	for _, bad := range []string{"-maxHandshakes 0", "-maxConnections=-1", "-logLevel FATAL", "-traceLog false", "-nonsense"} {
		if _, err := parseFlags(strings.Fields(bad)); err == nil {
			t.Errorf("%s was accepted", bad)
		}
	}
}
