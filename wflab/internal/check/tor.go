package check

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"sort"
	"strings"

	"github.com/chameleon-pt/chameleon/internal/torconf"
)

// askTor adds the verdict of tor --verify-config.
func (in *inspection) askTor(entries []entry) {
	whole := place{File: in.source}
	if in.machine.Tor == "" {
		in.warnf(whole, "tor is not installed here, so only the options that bear on transports were checked")
		return
	}
	at, refusal, err := findRefusal(in.ctx, in.machine.Tor, entries)
	switch {
	case err != nil:
		in.obstaclef(whole, "tor could not be asked, so only the options that bear on transports were checked: %v", err)
	case refusal == "" && in.Mistakes() == 0:
		in.remarks = append(in.remarks, "tor --verify-config accepts the options.")
	case refusal != "" && !slices.ContainsFunc(in.findings, func(f finding) bool { return f.at == at && f.level == mistake }):
		in.mistakef(at, "tor refuses this: %s", hideValues(refusal, entries))
	}
}

// findRefusal returns tor's complaint, if it has one. tor names no line, so the
// place is the line at which that complaint first arises.
func findRefusal(ctx context.Context, tor string, entries []entry) (at place, refusal string, err error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	scratch, err := os.MkdirTemp("", "wflab-check-")
	if err != nil {
		return at, "", err
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	lines := make([]string, len(entries))
	for i, e := range entries {
		if lines[i], err = harmless(e, filepath.Join(scratch, fmt.Sprint(i))); err != nil {
			return at, "", err
		}
	}
	if refusal, err = verify(ctx, tor, scratch, lines); err != nil || refusal == "" || len(entries) == 0 {
		return at, refusal, err
	}
	i := sort.Search(len(entries)-1, func(i int) bool {
		sofar, _ := verify(ctx, tor, scratch, lines[:i+1])
		return sofar == refusal
	})
	return entries[i].At, refusal, nil
}

// harmless rewrites an entry so that verifying it looks up no name and changes
// no file. Left to itself, tor does both.
func harmless(e entry, spareFolder string) (line string, err error) {
	o, _ := torconf.Find(e.Key)
	switch {
	case e.Clears:
		return "/" + e.Key + " \n", nil
	case o.Kind&torconf.Withheld != 0:
		return "", nil
	case o.Kind&torconf.Folder != 0 && e.Value != "":
		e.Value, err = spareFolder, os.Mkdir(spareFolder, 0o700)
	case o.Kind&torconf.Host != 0:
		e.Value = withoutName(o.Name, e.Value)
	}
	// The + keeps tor from taking a prefix off the key a second time.
	return "+" + e.Key + " " + quote(e.Value) + "\n", err
}

func quote(value string) string {
	text := []byte{'"'}
	for _, b := range []byte(value) {
		if b < ' ' || b > '~' || b == '"' || b == '\\' {
			text = fmt.Appendf(text, `\x%02x`, b)
		} else {
			text = append(text, b)
		}
	}
	return string(append(text, '"'))
}

var notAHost = regexp.MustCompile(`^(?i:\d{1,5}$|auto$|unix:)`)

// withoutName puts a loopback address in place of a host's name.
func withoutName(option, value string) string {
	words, i := torconf.Fields(value), 0
	switch option {
	case "TCPProxy", "HiddenServicePort":
		i = 1
	case torconf.ClientPlugin, torconf.ServerPlugin:
		if i = 2; len(words) > 1 && words[1] == "exec" {
			return value
		}
	}
	if i >= len(words) || strings.HasSuffix(option, "Port") && notAHost.MatchString(words[i]) {
		return value
	}
	name, port := words[i], ""
	if colon := strings.LastIndex(name, ":"); colon >= 0 && !strings.HasSuffix(name, "]") {
		name, port = name[:colon], name[colon:]
	}
	if _, err := netip.ParseAddr(strings.Trim(name, "[]")); err != nil {
		words[i] = "127.0.0.1" + port
	}
	return strings.Join(words, " ")
}

var torWarning = regexp.MustCompile(`\[(?:warn|err)\] (.*)`)

func verify(ctx context.Context, tor, scratch string, lines []string) (refusal string, err error) {
	defaults := filepath.Join(scratch, "defaults")
	if err := os.WriteFile(defaults, []byte("DataDirectory "+quote(filepath.Join(scratch, "data"))+"\n"), 0o600); err != nil {
		return "", err
	}
	cmd := exec.CommandContext(ctx, tor, "--defaults-torrc", defaults, "-f", "-", "--verify-config")
	cmd.Stdin = strings.NewReader("\n" + strings.Join(lines, ""))
	// Should a later tor look up names in other options, glibc sends no query.
	cmd.Env = append(os.Environ(), "RES_OPTIONS=attempts:0")
	out, err := cmd.CombinedOutput()
	if _, exited := errors.AsType[*exec.ExitError](err); !exited || ctx.Err() != nil {
		return "", err
	}
	previous := ""
	for _, match := range torWarning.FindAllStringSubmatch(string(out), -1) {
		if reason, found := strings.CutPrefix(match[1], "Failed to parse/validate config: "); found {
			if reason, vague := strings.CutSuffix(strings.TrimSpace(reason), "See logs for details."); vague {
				return reason + previous, nil
			}
			return strings.TrimSpace(reason), nil
		}
		previous = strings.TrimSpace(match[1])
	}
	return "", err
}

var (
	quotedByTor = regexp.MustCompile(`".*"|\B'.*'\B`)
	wordOfTor   = regexp.MustCompile(`[^\s()]*[^\s().,:;]`)
	credential  = regexp.MustCompile(`(?i)pass|auth.*r$|user.+name|^socks5proxy[up]|^httpsproxya|^httpproxya`)
	plainWord   = regexp.MustCompile(`^(\d{1,5}|[a-z]{1,4})$`)
)

// hideValues takes the user's text out of tor's words: all that tor quotes, and
// each word of a value that is not too short to be a secret.
func hideValues(message string, entries []entry) string {
	message = quotedByTor.ReplaceAllString(message, hidden)
	given := map[string]bool{}
	for _, e := range entries {
		for _, word := range wordOfTor.FindAllString(e.Value, -1) {
			given[word] = given[word] || credential.MatchString(e.Key) || !plainWord.MatchString(word)
		}
	}
	return wordOfTor.ReplaceAllStringFunc(message, func(word string) string {
		if given[word] || strings.Count(word, ":") > 1 { // or an IPv6 address, as tor spells it
			return hidden
		}
		return word
	})
}
