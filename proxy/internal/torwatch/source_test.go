package torwatch

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/internal/torconf"
)

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func bridges(config torconf.Config) (values []string) {
	for _, e := range config["Bridge"] {
		values = append(values, e.Value)
	}
	return values
}

func TestTheLayersAreTors(t *testing.T) {
	dir := t.TempDir()
	write(t, dir+"/defaults", "Bridge d\n")
	write(t, dir+"/torrc", "+Bridge t\n%include "+dir+"/more\n")
	write(t, dir+"/more", "br i\n")
	flags := "--quiet --defaults-torrc " + dir + "/defaults -f " + dir + "/torrc"
	for arguments, want := range map[string]string{
		flags:                                   "[d t i]",
		flags + " --Bridge c":                   "[c]",
		flags + " SocksPort 0 +Bridge c --hush": "[d t i c]",
		"/Bridge " + flags:                      "[]",
		flags + " --defaults-torrc /dev/null":   "[t i]",
		flags + " --defaults-torrc /none":       "[t i]",
	} {
		config, err := new(files).read(parseArguments(strings.Fields(arguments)))
		if got := fmt.Sprint(bridges(config)); err != nil || got != want {
			t.Errorf("%s: %s, %v; want %s", arguments, got, err, want)
		}
	}
	write(t, dir+"/more", "%include "+dir+"/none\n")
	if _, err := new(files).read(Source{Torrc: dir + "/torrc"}); err == nil || !strings.Contains(err.Error(), "more:1") {
		t.Errorf("a torrc that is read in part: %v", err)
	}
	if s := parseArguments([]string{"-f", "-"}); s.Torrc != "" {
		t.Errorf("standard input is taken for %q", s.Torrc)
	}
}

func TestGuesses(t *testing.T) {
	data := t.TempDir()
	state := filepath.Join(data, "pt_state") + "/"
	if s := guess(state); s.Torrc != "" {
		t.Errorf("with no torrc: %+v", s)
	}
	write(t, filepath.Join(data, "torrc"), "")
	if s := guess(state); s.Torrc != filepath.Join(data, "torrc") {
		t.Errorf("Tor Browser: %+v", s)
	}
	if s := guess("/var/lib/tor/pt_state/"); s.Torrc != "/etc/tor/torrc" {
		t.Errorf("Debian's service: %+v", s)
	}
}

func FuzzArguments(f *testing.F) {
	f.Add("--quiet\x00-f\x00a\x00+Bridge\x00b\x00/Br\x00--x")
	f.Fuzz(func(t *testing.T, commandLine string) {
		words := strings.Split(commandLine, "\x00")
		if s := parseArguments(append([]string{"-f", "first"}, words...)); len(s.Arguments) > len(words) ||
			s.Torrc != "first" && !strings.Contains(commandLine, "-f") && !strings.Contains(commandLine, "--torrc-file") {
			t.Errorf("%q gives %+v", words, s)
		}
	})
}
