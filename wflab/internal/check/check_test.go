package check

import (
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/chameleon-pt/chameleon/common/bridgeline"
	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/internal/torconf"
	"github.com/chameleon-pt/chameleon/transports"
)

const (
	cert        = "hOPipZ8h4101q0sTJDbB04SJ9YerYEqJ2IWkK5alNUjBRCxg3PY39AhFD5CkUposnxdHcw"
	fingerprint = "0123456789ABCDEF0123456789ABCDEF01234567"
	privateKey  = "5f3a9c0e7b1d42688a0c5e7f91b3d5f7a9c1e3f5071b2d4f6a8c0e2f4b6d8f01"
	where       = " 198.51.100.7:443 " + fingerprint
	line        = "obfs4" + where + " cert=" + cert

	clientHead = "UseBridges 1\nClientTransportPlugin obfs4,tamaraw exec ./proxy\n"
	bridgeHead = "BridgeRelay 1\nORPort 1\nExtORPort auto\nServerTransportPlugin obfs4 exec ./proxy\nServerTransportListenAddr obfs4 0.0.0.0:2\n"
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
	r, err := Machine{}.File(t.Context(), "torrc", strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestLines(t *testing.T) {
	for text, want := range map[string]string{
		line:                                                 "iat-mode 0 default cert [hidden] given",
		"Bridge " + line + " iat-mode=2":                     "140 kB/s",
		"null":                                               "0% more data",
		"ServerTransportOptions tamaraw":                     "a 10 MB download takes 247 s",
		"regulator preset=light":                             "implied",
		"front w-max=13.5":                                   "unusual parameters (w-max=13.5)",
		"front offer=modern,mine mine.w-max=9":               "for a bridge line with preset=mine. w-max 9 given",
		"front offer=mine mine.w-max=never":                  "mistake: front: offer mine: option w-max",
		"chameleon offer=mine mine.pool=missing.pool":        "mistake: chameleon: option pool",
		"front" + where + " cert=" + cert + " preset=mine":   "works only if the bridge offers",
		"front" + where + " cert=" + cert + " preset=modren": "mistake: option preset",
		"front wmax=3":                                       "did you mean w-max?",
		"front padding-cap=3":                                "belongs on the client's",
		"chamelon":                                           "did you mean chameleon?",
		"chameleon pool=missing.pool":                        "mistake: chameleon: option pool",
		"front" + where:                                      "option cert is missing",
		"snowflake" + where:                                  "none of Chameleon's",
		"front <IP ADDRESS>:1 cert=" + cert:                  "still holds",
		line + " " + cert + "==":                             "unknown option [hidden]",
		"obfs4" + where + " iat-mode=0," + cert:              "option iat-mode",
		"obfs4 private-key= " + privateKey:                   "not of the form",
		"obfs4 private-key=" + privateKey:                    "node-id is missing",
		"chameleon pool=x;key=" + privateKey:                 "option pool",
		"front" + where + " cert=" + cert + " iat-mode=1":    `unknown option "iat-mode"`,
		"null" + where + " cert=" + cert + " padding-cap=5":  "padding-cap 5 given",
		"obfs4 node-id=" + fingerprint + " private-key=" + privateKey + " drbg-seed=" + privateKey[:48]: "private-key [hidden]",
	} {
		if got := render(t, Line(transports.Registry{}, text)); !strings.Contains(got, want) {
			t.Errorf("%s: no %q in: %s", text, want, got)
		}
	}
}

func TestDefaultsAndPresetsAreUsual(t *testing.T) {
	for _, text := range append(transports.Names(), "regulator preset=light") {
		if r := Line(transports.Registry{}, text); len(r.findings) > 0 || len(r.sections) != 1 {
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
		clientHead + "Bridge " + line + "\nBridge tamaraw" + line[5:]: "torrc:3: mistake: this bridge is undefended",
		"ClientTransportPlugin front exec /usr/bin/obfs4proxy":        "stock proxy",
		"ClientTransportPlugin front, obfs4 exec proxy":               "no space after a comma",
		"ClientTransportPlugin front exec proxy -traceLog":            "-traceLog writes",
		"ServerTransportPlugin obfs4 exec proxy":                      "without an ORPort",
		bridgeHead + "ServerTransportOptions front w-min=1":           "does nothing",
		bridgeHead + "ServerTransportOptions obfs4 iat-mode=3":        "torrc:6: mistake: obfs4: option iat-mode",
		bridgeHead + "ServerTransportListenAddr obfs4 0.0.0.0:3":      "reads only torrc:5",
		bridgeHead + "ServerTransportListenAddr null 0.0.0.0:2":       "has this port already",
	} {
		if got := render(t, file(t, text)); !strings.Contains(got, want) {
			t.Errorf("%q: no %q in: %s", text, want, got)
		}
	}
}

func TestTheLineThatAllowsASwitchIsAdvised(t *testing.T) {
	for extra, want := range map[string]bool{"": true, "ReconfigDropsBridgeDescs 0": true, "ReconfigDropsBridgeDescs 1": false} {
		if got := render(t, file(t, clientHead+"Bridge "+line+"\n"+extra)); strings.Contains(got, "add: ReconfigDropsBridgeDescs 1") != want {
			t.Errorf("%q: %s", extra, got)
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
		if got := render(t, file(t, text)); got != want || strings.Contains(got, "mistake:") {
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

func TestUnknownKeysAreWarnedOfAndNotShown(t *testing.T) {
	for name, key := range map[string]string{"front": "iat-mode", "obfs4": "later", "null": cert} {
		r := new(Report)
		known := r.unknownKeys(place{}, bridgeline.Line{Transport: name, Args: options.Args{"cert": cert, key: "0"}})
		if got := render(t, r); len(known) != 1 || !strings.Contains(got, "warning: the client passes over an unknown option") {
			t.Errorf("%s: %v: %s", name, known.Keys(), got)
		}
	}
}

func TestAppArmor(t *testing.T) {
	dir, err := filepath.EvalSymlinks(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	program, link := filepath.Join(dir, "lib", "proxy"), filepath.Join(dir, "link")
	save(t, program, "#!/bin/sh\n")
	if err := os.Symlink(program, link); err != nil {
		t.Fatal(err)
	}
	warned := func() bool {
		r, err := Machine{AppArmor: dir}.File(t.Context(), "torrc", strings.NewReader("ClientTransportPlugin front exec "+link))
		return err == nil && strings.Contains(render(t, r), "/lib/proxy ix,` to")
	}
	if warned() {
		t.Error("warned without a profile")
	}
	save(t, filepath.Join(dir, "system_tor"), "profile system_tor {\n  /usr/bin/obfs4proxy Pix,\n}\n")
	for rule, want := range map[string]bool{
		"": true, "#" + program + " ix,": true, program + " r,": true, link + " ix,": true, dir + "/* ix,": true,
		program + " ix,": false, "  " + dir + "/** Pix,": false, dir + "/{lib,bin}/* ix,": false,
	} {
		if save(t, filepath.Join(dir, "local", "system_tor"), rule); warned() != want {
			t.Errorf("with %q, warned is not %t", rule, want)
		}
	}
}

func save(t *testing.T, path, text string) {
	t.Helper()
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(text), 0o755)); err != nil {
		t.Fatal(err)
	}
}

// FuzzTorrc stops short of the checks that open files and simulate.
func FuzzTorrc(f *testing.F) {
	f.Add(bridgeHead)
	f.Add(clientHead + "Bridge \"a\\n\\x41\\7\" # b\nBridge a \\\n#b\nc\n/Br\nR reject [::1]/8:1-2,*4:*\nSocks5Proxy a:1\nExcludeNodes 1.2.3.4")
	f.Fuzz(func(t *testing.T, text string) {
		in := &inspection{Report: new(Report), Config: torconf.Config{}}
		entries, _ := torconf.Parse("f", text)
		if !slices.IsSortedFunc(entries, func(a, b entry) int { return a.At.Line - b.At.Line }) ||
			slices.ContainsFunc(entries, func(e entry) bool { return e.At.Line > 1+strings.Count(text, "\n") }) {
			t.Fatalf("%v", entries)
		}
		for _, e := range entries {
			want, _, _ := strings.Cut(e.Value, "\x00")
			if again, _ := torconf.Parse("f", "+"+e.Key+" "+quote(e.Value)+"\n"); len(again) != 1 || again[0].Key != e.Key || again[0].Value != want {
				t.Fatalf("%v is read back as %v", e, again)
			}
			if o, _ := torconf.Find(e.Key); o.Kind&torconf.Host != 0 {
				withoutName(o.Name, e.Value)
			}
		}
		in.sortEntries(entries)
		in.upstreamProxy()
		in.portClashes()
		in.forbidding(bridgeline.Line{Address: netip.MustParseAddrPort("127.0.0.1:1")})
		if shown := redact(hideValues(text, entries)); strings.ContainsAny(shown, "\x1b\n\t") {
			t.Fatalf("%q", shown)
		}
	})
}
