package check

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/chameleon-pt/chameleon/transports"
)

const (
	cert        = "hOPipZ8h4101q0sTJDbB04SJ9YerYEqJ2IWkK5alNUjBRCxg3PY39AhFD5CkUposnxdHcw"
	fingerprint = "0123456789ABCDEF0123456789ABCDEF01234567"
	privateKey  = "5f3a9c0e7b1d42688a0c5e7f91b3d5f7a9c1e3f5071b2d4f6a8c0e2f4b6d8f01"
	where       = " 198.51.100.7:443 " + fingerprint
	line        = "obfs4" + where + " cert=" + cert

	clientHead = "UseBridges 1\nClientTransportPlugin obfs4,tamaraw exec proxy\n"
	bridgeHead = "BridgeRelay 1\nORPort 1\nExtORPort auto\nServerTransportPlugin obfs4 exec proxy\nServerTransportListenAddr obfs4 0.0.0.0:2\n"
)

// render fails the test if any part of a secret shows.
func render(t *testing.T, r *Report) string {
	t.Helper()
	var out strings.Builder
	if err := r.Write(&out); err != nil {
		t.Fatal(err)
	}
	for _, secret := range []string{cert, fingerprint, privateKey, "198.51.100.7"} {
		for i := range len(secret) - 9 {
			if strings.Contains(out.String(), secret[i:i+10]) {
				t.Fatalf("a secret shows:\n%s", out.String())
			}
		}
	}
	return strings.Join(strings.Fields(out.String()), " ")
}

func file(t *testing.T, text string) *Report {
	t.Helper()
	r, err := File("torrc", strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestLines(t *testing.T) {
	for text, want := range map[string]string{
		line:                                                "iat-mode 0 default cert [hidden] given",
		"Bridge " + line + " iat-mode=2":                    "140 kB/s",
		"null":                                              "0% more data",
		"ServerTransportOptions tamaraw":                    "a 10 MB download takes 247 s",
		"regulator preset=light":                            "implied",
		"front w-max=13.5":                                  "unusual parameters (w-max=13.5)",
		"front wmax=3":                                      "did you mean w-max?",
		"front padding-cap=3":                               "belongs on the client's",
		"chamelon":                                          "did you mean chameleon?",
		"chameleon pool=missing.pool":                       "mistake: chameleon: option pool",
		"front" + where:                                     "option cert is missing",
		"snowflake" + where:                                 "none of Chameleon's",
		"front <IP ADDRESS>:1 cert=" + cert:                 "still holds",
		"obfs4" + where + " " + cert + "==":                 "unknown option [hidden]",
		"obfs4" + where + " iat-mode=0," + cert:             "option iat-mode",
		"obfs4 private-key= " + privateKey:                  "not of the form",
		"obfs4 private-key=" + privateKey:                   "node-id is missing",
		"chameleon pool=x;key=" + privateKey:                "option pool",
		"front" + where + " cert=" + cert + " iat-mode=1":   `unknown option "iat-mode"`,
		"null" + where + " cert=" + cert + " padding-cap=5": "padding-cap 5 given",
		"obfs4 node-id=" + fingerprint + " private-key=" + privateKey + " drbg-seed=" + privateKey[:48]: "private-key [hidden]",
	} {
		if got := render(t, Line(text)); !strings.Contains(got, want) {
			t.Errorf("%s: no %q in: %s", text, want, got)
		}
	}
}

func TestDefaultsAndPresetsAreUsual(t *testing.T) {
	for _, text := range append(transports.Names(), "regulator preset=light") {
		if r := Line(text); len(r.findings) > 0 || len(r.sections) != 1 {
			t.Errorf("%s: %s", text, render(t, r))
		}
	}
}

func TestTorrcMistakes(t *testing.T) {
	for text, want := range map[string]string{
		"\ufeffSocksPort 1":            "byte-order mark",
		"SocksPort 1":                  "would use no transport",
		"SocksPort 1\nBridge " + line:  "torrc:2: mistake: without UseBridges 1",
		"UseBridges 1\nBridge " + line: "no plugin offers obfs4",
		clientHead:                     "needs a Bridge line",
		clientHead + line:              "put the word Bridge",
		clientHead + "Brigde " + line:  "did you mean Bridge?",
		clientHead + `Bridge "` + line: "must be closed",
		clientHead + "Bridge obfs4" + where + "\ncert=" + cert:        "torrc:4: mistake: this looks like the rest",
		clientHead + "Bridge " + line + "\nBridge tamaraw" + line[5:]: "torrc:3: warning: tor may pick",
		"ClientTransportPlugin front exec /usr/bin/obfs4proxy":        "stock proxy",
		"ClientTransportPlugin front, obfs4 exec proxy":               "no space after a comma",
		"ClientTransportPlugin front exec proxy -traceLog":            "-traceLog writes",
		"ServerTransportPlugin obfs4 exec proxy":                      "without an ORPort",
		bridgeHead + "ServerTransportOptions front w-min=1":           "does nothing",
		bridgeHead + "ServerTransportOptions obfs4 iat-mode=3":        "torrc:6: mistake: obfs4: option iat-mode",
		bridgeHead + "ServerTransportListenAddr obfs4 0.0.0.0:3":      "reads only line 5",
		bridgeHead + "ServerTransportListenAddr null 0.0.0.0:2":       "has this port already",
	} {
		if got := render(t, file(t, text)); !strings.Contains(got, want) {
			t.Errorf("%q: no %q in: %s", text, want, got)
		}
	}
}

func TestEverySpellingOfATorrc(t *testing.T) {
	plain := clientHead + "Bridge " + line + "\n"
	want := render(t, file(t, plain))
	for _, text := range []string{
		strings.ReplaceAll(plain, "\n", "\r\n"),
		clientHead + "\t+bridge\t" + line + " # mine",
		clientHead + `Bridge "` + line + `" # mine`,
		clientHead + "Bridge obfs4" + where + " \\\n# the cert:\n cert=" + cert,
	} {
		if got := render(t, file(t, text)); got != want || !strings.HasSuffix(got, "No mistakes found.") {
			t.Errorf("%q: %s", text, got)
		}
	}
	var wide []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + plain)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	if got := render(t, file(t, string(wide))); !strings.Contains(got, "cannot read UTF-16") {
		t.Error(got)
	}
	if r := file(t, "\ufeff# as handed out\n"+line+"\nBridge "+line); r.Mistakes() > 0 || len(r.sections) != 2 {
		t.Errorf("a list of lines: %s", render(t, r))
	}
}

func TestExampleTorrcs(t *testing.T) {
	for _, name := range []string{"bridge.torrc", "client.torrc"} {
		text, err := os.ReadFile(filepath.Join("../../../configs", name))
		if err != nil {
			t.Fatal(err)
		}
		if r := file(t, string(text)); r.Mistakes() > 0 {
			t.Errorf("%s: %s", name, render(t, r))
		}
	}
}

// FuzzTorrc stops short of the checks that open files and simulate.
func FuzzTorrc(f *testing.F) {
	f.Add(bridgeHead)
	f.Add(clientHead + "Bridge \"a\\n\" # b\nBridge a \\\n#b\nc")
	f.Fuzz(func(t *testing.T, text string) {
		r := new(Report)
		entries := r.parseTorrc(text)
		if !slices.IsSortedFunc(entries, func(a, b entry) int { return a.line - b.line }) ||
			slices.ContainsFunc(entries, func(e entry) bool { return e.key == "" || e.line > 1+strings.Count(text, "\n") }) {
			t.Fatalf("%v", entries)
		}
		sorted, _ := r.sortEntries(entries)
		r.ports(sorted["ServerTransportListenAddr"])
		if shown := redact(text); strings.ContainsAny(shown, "\x1b\n\t") {
			t.Fatalf("%q", shown)
		}
	})
}
