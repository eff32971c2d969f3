package torwatch

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/internal/torconf"
)

// Source is where a tor takes its configuration from, lowest layer first.
type Source struct {
	Defaults  string // need not exist
	Torrc     string // empty if it is not known
	Arguments []torconf.Entry
}

// Find returns the source of the tor that started this process.
func Find(stateDir string) Source {
	commandLine, err := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", os.Getppid()))
	if err != nil {
		return guess(stateDir)
	}
	words := strings.Split(strings.TrimSuffix(string(commandLine), "\x00"), "\x00")
	if program := filepath.Base(words[0]); program != "tor" && program != "tor.real" {
		return Source{}
	}
	return parseArguments(words[1:])
}

// guess is for Debian's service, whose AppArmor profile hides the command line,
// and for Tor Browser, which keeps its torrc in tor's data directory.
func guess(stateDir string) Source {
	data := filepath.Dir(filepath.Clean(stateDir))
	if data == "/var/lib/tor" {
		return Source{Defaults: "/usr/share/tor/tor-service-defaults-torrc", Torrc: "/etc/tor/torrc"}
	}
	return Source{Defaults: filepath.Join(data, "torrc-defaults"), Torrc: firstThere(filepath.Join(data, "torrc"))}
}

func parseArguments(words []string) Source {
	alone := []string{"--allow-missing-torrc", "--ignore-missing-torrc", "--quiet", "--hush"}
	home, _ := os.UserHomeDir()
	s := Source{
		Defaults: firstThere("/etc/tor/torrc-defaults", "/usr/local/etc/tor/torrc-defaults"),
		Torrc:    firstThere("/etc/tor/torrc", "/usr/local/etc/tor/torrc", filepath.Join(home, ".torrc")),
	}
	for i := 0; i < len(words); i++ {
		word, e := words[i], torconf.Entry{At: torconf.Place{File: "tor's command line"}}
		e.Key, e.Appends = strings.CutPrefix(strings.TrimPrefix(strings.TrimPrefix(word, "-"), "-"), "+")
		e.Key, e.Clears = strings.CutPrefix(e.Key, "/")
		if slices.Contains(alone, word) {
			continue
		}
		if !e.Clears && i+1 < len(words) {
			i++
			e.Value = words[i]
		}
		switch word {
		case "-f", "--torrc-file":
			s.Torrc = e.Value
		case "--defaults-torrc":
			s.Defaults = e.Value
		default:
			s.Arguments = append(s.Arguments, e)
		}
	}
	if s.Torrc == "-" || s.Torrc == os.DevNull { // there is no file to edit
		s.Torrc = ""
	}
	if s.Defaults == os.DevNull {
		s.Defaults = ""
	}
	return s
}

func firstThere(paths ...string) string {
	for _, path := range paths {
		if _, err := os.Stat(path); err == nil {
			return path
		}
	}
	return ""
}
