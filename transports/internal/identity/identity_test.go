package identity

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/transports/base"
)

const (
	nodeID     = "0404040404040404040404040404040404040404"
	privateKey = "0303030303030303030303030303030303030303030303030303030303030303"
	publicKey  = "5dfedd3b6bd47f6fa28ee15d969d5bb0ea53774d488bdaf9df1c6e0124b3ef22"
	seed       = "060606060606060606060606060606060606060606060606"
	knownCert  = "BAQEBAQEBAQEBAQEBAQEBAQEBARd/t07a9R/b6KO4V2WnVuw6lN3TUiL2vnfHG4BJLPvIg"
	knownState = `{"node-id":"` + nodeID + `","private-key":"` + privateKey + `","public-key":"` + publicKey + `","drbg-seed":"` + seed + `"}`
)

func withField(field string) string { return "{" + field + "," + knownState[1:] }

func dirWith(t *testing.T, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	t.Cleanup(func() {
		for name, text := range files {
			if now, _ := os.ReadFile(filepath.Join(dir, name)); string(now) != text {
				t.Errorf("%s was changed", name)
			}
		}
	})
	return dir
}

func certOf(t *testing.T, dir, transport string, args options.Args) string {
	t.Helper()
	id, err := Load(dir, transport, args)
	if err != nil {
		t.Fatal(err)
	}
	return id.Cert().String()
}

func TestAStateFileServesOnlyItsOwnKind(t *testing.T) {
	for _, name := range []string{obfs4File, shapedFile, randomWTFile} {
		for _, transport := range []string{"obfs4", "front", "randomwt"} {
			for _, text := range []string{knownState, "\ufeff" + withField("\"iat-mode\":2\r\n")} {
				if got := certOf(t, dirWith(t, map[string]string{name: text}), transport, nil); (got == knownCert) != ((name == obfs4File) == (transport == "obfs4")) {
					t.Errorf("%s from %s: %s", transport, name, got)
				}
			}
		}
	}
}

func TestSeparateIdentitiesStaySeparate(t *testing.T) {
	as := func(digits string) string { return strings.Replace(knownState, "0404", digits, 1) }
	dir := dirWith(t, map[string]string{obfs4File: as("0000"), shapedFile: as("ffff"), randomWTFile: knownState})
	for transport, want := range map[string]string{"obfs4": "AA", "front": "//", "randomwt": knownCert} {
		if got := certOf(t, dir, transport, nil); !strings.HasPrefix(got, want) {
			t.Errorf("%s: %s", transport, got)
		}
	}
}

func TestASharedIdentityStaysShared(t *testing.T) {
	dir := dirWith(t, map[string]string{obfs4File: knownState, shapedFile: knownState})
	for _, transport := range []string{"obfs4", "front", "randomwt"} {
		if got := certOf(t, dir, transport, nil); got != knownCert {
			t.Errorf("%s: %s", transport, got)
		}
	}
}

func TestNewBridgeHasTwoLastingIdentities(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "not", "yet")
	first := certOf(t, dir, "front", options.Args{"w-min": "1"})
	plain := certOf(t, dir, "obfs4", nil)
	if plain == first {
		t.Error("obfs4 has the cert of the defenses")
	}
	for transport, want := range map[string]string{"obfs4": plain, "randomwt": first, "front": first} {
		if certOf(t, dir, transport, nil) != want {
			t.Errorf("%s has another cert", transport)
		}
	}
	for _, name := range []string{obfs4File, shapedFile} {
		data, _ := os.ReadFile(filepath.Join(dir, name))
		if info, err := os.Stat(filepath.Join(dir, name)); err != nil || info.Mode().Perm() != 0o600 || !strings.Contains(string(data), `"version": 1`) {
			t.Errorf("%s lacks mode 0600 or a version (%v)", name, err)
		}
	}
	if certOf(t, t.TempDir(), "front", nil) == first {
		t.Error("two bridges share a cert")
	}
}

func TestDamagedStateIsNamedAndKept(t *testing.T) {
	for text, want := range map[string]string{
		"":                                       "line 1",
		"\n\n" + knownState[:90]:                 "line 3",
		"[]":                                     "not a JSON object",
		"{}":                                     "node-id is missing",
		withField(`"version":2`):                 "version 2",
		withField(`"iat-mode":3`):                "iat-mode",
		withField(`"iat-mode":"1"`):              "iat-mode",
		strings.Replace(knownState, "03", "", 1): "private-key is not valid",
		knownState + strings.Repeat(" ", 1<<16):  "64 KiB",
	} {
		for transport, name := range map[string]string{"obfs4": obfs4File, "front": shapedFile} {
			_, err := Load(dirWith(t, map[string]string{name: text}), transport, nil)
			if err == nil || !strings.Contains(err.Error(), name) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "030303") {
				t.Errorf("%s: %v, want %q", transport, err, want)
			}
		}
	}
}

func TestKeysAsOptions(t *testing.T) {
	dir := dirWith(t, map[string]string{obfs4File: strings.Replace(knownState, "0404", "0000", 1)})
	keys := func() options.Args {
		return options.Args{"node-id": nodeID, "private-key": privateKey, "drbg-seed": seed}
	}
	if got := certOf(t, dir, "obfs4", keys()); got != knownCert {
		t.Errorf("cert %s", got)
	}
	for name, value := range keys() {
		short, missing := keys(), keys()
		short[name] = value[2:]
		delete(missing, name)
		for _, args := range []options.Args{short, missing} {
			_, err := Load(dir, "obfs4", args)
			if _, ok := errors.AsType[*base.ConfigError](err); !ok || !strings.HasPrefix(err.Error(), "option "+name) || strings.Contains(err.Error(), value[:6]) {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
}

func TestParseCert(t *testing.T) {
	for _, args := range []options.Args{{"cert": knownCert, "other": "1"}, {"cert": knownCert + "=="}, {"node-id": nodeID, "public-key": publicKey}} {
		if cert, err := ParseCert(args); err != nil || cert.String() != knownCert {
			t.Errorf("%v: %v, %v", args, cert, err)
		}
	}
	for _, args := range []options.Args{nil, {"cert": ""}, {"cert": knownCert[1:]}, {"cert": knownCert + "AA"}, {"node-id": nodeID}} {
		_, err := ParseCert(args)
		if _, ok := errors.AsType[*base.ConfigError](err); !ok || !strings.Contains(err.Error(), "cert") {
			t.Errorf("%v: %v", args, err)
		}
	}
}

func FuzzParseCert(f *testing.F) {
	f.Add("cert=" + knownCert)
	f.Add("node-id=" + nodeID + " public-key=" + publicKey)
	f.Fuzz(func(t *testing.T, text string) {
		args, _ := options.ParseArgs(text)
		if cert, err := ParseCert(args); err == nil {
			if again, err := ParseCert(options.Args{"cert": cert.String()}); err != nil || again != cert {
				t.Fatalf("%v reads back as %v, %v", cert, again, err)
			}
		}
	})
}

func FuzzParseState(f *testing.F) {
	f.Add([]byte(knownState))
	f.Add([]byte(withField(`"version":1,"iat-mode":2`)))
	f.Fuzz(func(t *testing.T, data []byte) {
		id, err := parseState(data)
		if err != nil && strings.Contains(err.Error(), privateKey[:24]) || err == nil && (id.IATMode < 0 || id.IATMode > 2 || len(id.Cert().String()) != 70) {
			t.Fatalf("got %v, %v", id, err)
		}
	})
}
