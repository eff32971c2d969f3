package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestFindTorrc(t *testing.T) {
	for command, want := range map[string]string{
		"/usr/bin/tor --defaults-torrc d -f /a/torrc ": "/a/torrc", "tor --torrc-file b ": "b", "tor ": debianTorrc, "arti -f c ": "", "": "",
	} {
		if got := findTorrc([]byte(strings.ReplaceAll(command, " ", "\x00")), nil); got != want {
			t.Errorf("%q: got %q, want %q", command, got, want)
		}
	}
	if got := findTorrc(nil, os.ErrPermission); got != debianTorrc {
		t.Errorf("under AppArmor: got %q", got)
	}
}

func TestTransportLinesAreReadThroughIncludes(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "torrc")
	for name, text := range map[string]string{
		"torrc":     "ORPort 1\n ServerTransportOptions  front \\\nw-min=1 # why\n#ServerTransportOptions x\n%include " + dir + "/d\n%include \"" + dir + "/*.conf\"",
		"d/one":     "servertransportlistenaddr front 0.0.0.0:1\r\n",
		"d/.hidden": "ServerTransportOptions hidden",
		"two.conf":  "ServerTransportOptions obfs4 iat-mode=1",
		"loop":      "%include " + dir + "/loop",
	} {
		_ = os.MkdirAll(filepath.Join(dir, "d"), 0o700)
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	want := []string{"servertransportlistenaddr front 0.0.0.0:1", "servertransportoptions front w-min=1", "servertransportoptions obfs4 iat-mode=1"}
	if got, _ := readTransportLines(path); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	for name, want := range map[string]bool{"loop": true, "d": false, "missing": false} {
		if _, ok := readTransportLines(filepath.Join(dir, name)); ok != want {
			t.Errorf("%s: got %v", name, ok)
		}
	}
}

func FuzzTransportLines(f *testing.F) {
	f.Add("ServerTransportOptions front \\\nw-min=1 # why\n%include a")
	f.Fuzz(func(t *testing.T, text string) {
		lines, _ := transportLines(text)
		if noisy, _ := transportLines("# a comment\nORPort 1\n" + text); !slices.Equal(lines, noisy) {
			t.Errorf("other lines turn %q into %q", lines, noisy)
		}
	})
}
