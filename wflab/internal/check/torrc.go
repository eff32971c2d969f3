package check

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/common/bridgeline"
	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/transports"
)

const (
	maxFileSize = 1 << 20
	maxBridges  = 200

	clientPlugin = "ClientTransportPlugin"
	serverPlugin = "ServerTransportPlugin"
	installed    = "/usr/local/lib/chameleon/obfs4proxy"
)

// torrc is the options that bear on transports, by their usual spelling.
type torrc map[string][]entry

func (t torrc) isOn(key string) bool { return len(t[key]) > 0 && t[key][len(t[key])-1].value != "0" }

// File checks a torrc, or a list of bridge lines.
func File(name string, file io.Reader) (*Report, error) {
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("%s is larger than the limit of 1 MiB", name)
	}
	text, err := bridgeline.DecodeText(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	r := &Report{source: name}
	t, isTorrc := r.sortEntries(r.parseTorrc(text))
	if len(t["Bridge"]) > maxBridges {
		return nil, fmt.Errorf("%s has more than the limit of %d bridge lines", name, maxBridges)
	}
	if isTorrc {
		r.encoding(data, text)
	}
	r.client(t, isTorrc)
	r.bridge(t)
	if len(r.sections) == 0 && len(r.findings) == 0 {
		r.mistakef(0, "there is no Bridge line and no %s, so tor would use no transport", serverPlugin)
	}
	return r, nil
}

// encoding reports what we can read and tor cannot.
func (r *Report) encoding(data []byte, text string) {
	switch {
	case bytes.Contains(data, []byte{0}):
		r.mistakef(0, "tor cannot read UTF-16; save the file as UTF-8 without a byte-order mark")
	case bytes.HasPrefix(data, []byte("\ufeff")):
		r.mistakef(0, "tor cannot read a byte-order mark; save the file as UTF-8 without one")
	case !bytes.Contains(data, []byte("\n")) && strings.Count(text, "\n") > 1:
		r.mistakef(0, "tor cannot read lines that end in CR alone; save the file with Unix or Windows line ends")
	}
}

// sortEntries also reports whether the file holds more than bridge lines.
func (r *Report) sortEntries(entries []entry) (t torrc, isTorrc bool) {
	keys := []string{
		"Bridge", "UseBridges", clientPlugin, serverPlugin, "ServerTransportOptions",
		"ServerTransportListenAddr", "BridgeRelay", "ORPort", "ExtORPort", "%include",
	}
	t = torrc{}
	for _, e := range entries {
		key := strings.TrimPrefix(e.key, "+")
		if i := slices.IndexFunc(keys, func(known string) bool { return strings.EqualFold(known, key) }); i >= 0 {
			t[keys[i]] = append(t[keys[i]], e)
			if strings.Contains(e.value, "\u00a0") {
				r.mistakef(e.line, "the line holds a no-break space, as pasted text may; type a plain one")
			}
			isTorrc = isTorrc || keys[i] != "Bridge"
		} else if (isOurs(key) || isOtherProgram(key)) && isBridgeLine(e.value) {
			t["bare"] = append(t["bare"], e)
			t["Bridge"] = append(t["Bridge"], entry{e.line, "Bridge", key + " " + e.value})
		} else if near, ok := options.Nearest(key, keys[:7]); ok {
			r.mistakef(e.line, "tor has no such option; did you mean %s?", near)
		} else if strings.Contains(key, "=") {
			r.mistakef(e.line, "this looks like the rest of the line above; join the two, or end that one with a backslash")
		} else {
			isTorrc = true
		}
	}
	for _, e := range t["bare"] {
		if isTorrc {
			r.mistakef(e.line, "in a torrc, put the word Bridge before this line")
		}
	}
	for _, e := range t["%include"] {
		r.warnf(e.line, "%%include is not followed, so what it supplies counts as missing; check the whole with: cat FILES | wflab check -")
	}
	return t, isTorrc
}

// plugins returns the line on which each transport is offered.
func (r *Report) plugins(t torrc, key string) (offered []entry) {
	for _, e := range t[key] {
		words := strings.Fields(e.value)
		if len(words) < 3 || !slices.Contains([]string{"exec", "socks4", "socks5", "proxy"}, words[1]) {
			r.mistakef(e.line, "write %s NAME,NAME exec %s, with no space after a comma", key, installed)
			continue
		}
		names := strings.Split(words[0], ",")
		for _, name := range names {
			if _, err := transports.Lookup(name); err != nil && !isOtherProgram(name) {
				r.mistakef(e.line, "%v", err)
			} else if find(offered, name) == 0 {
				offered = append(offered, entry{line: e.line, key: name})
			}
		}
		if words[1] == "exec" && slices.ContainsFunc(names, isOurs) {
			r.program(e.line, words[2], words[3:], slices.ContainsFunc(names, defends))
		}
	}
	return offered
}

// find returns the line of a transport's entry, or 0.
func find(entries []entry, name string) int {
	if i := slices.IndexFunc(entries, func(e entry) bool { return e.key == name }); i >= 0 {
		return entries[i].line
	}
	return 0
}

func (r *Report) program(at int, path string, flags []string, needsDefenses bool) {
	if needsDefenses && (path == "/usr/bin/obfs4proxy" || strings.Contains(path, "lyrebird")) {
		r.mistakef(at, "%s is the stock proxy, which has no defenses; name Chameleon's, such as %s", path, installed)
	} else if _, err := os.Stat(path); err != nil && filepath.IsAbs(path) {
		r.warnf(at, "there is no %s on this machine", path)
	}
	for _, flag := range flags {
		name, value, _ := strings.Cut(strings.TrimLeft(flag, "-"), "=")
		if (name == "traceLog" || name == "unsafeLogging") && value != "false" && value != "0" {
			r.warnf(at, "-%s writes down what can identify users or their visits; keep it for experiments", name)
		}
	}
}

func (r *Report) client(t torrc, isTorrc bool) {
	offered := r.plugins(t, clientPlugin)
	defended, undefended := 0, 0
	for _, e := range t["Bridge"] {
		name, ok := r.bridgeLine(e.line, e.value)
		if !ok {
			continue
		}
		if defends(name) {
			defended = e.line
		} else {
			undefended = e.line
		}
		if isTorrc && isOurs(name) && find(offered, name) == 0 {
			r.mistakef(e.line, "no plugin offers %s; unless tor's defaults file has one, add: %s %s exec %s", name, clientPlugin, name, installed)
		}
	}
	switch bridges := t["Bridge"]; {
	case len(bridges) > 0 && isTorrc && !t.isOn("UseBridges"):
		r.mistakef(bridges[0].line, "without UseBridges 1, tor passes over its bridges and connects directly, undefended")
	case len(bridges) == 0 && t.isOn("UseBridges"):
		r.mistakef(t["UseBridges"][0].line, "UseBridges needs a Bridge line; the bridge writes one to pt_state/NAME_bridgeline.txt")
	}
	if defended > 0 && undefended > 0 {
		r.warnf(undefended, "tor may pick this undefended bridge over the one on line %d; keep only defended lines", defended)
	}
}

func (r *Report) bridge(t torrc) {
	offered := r.plugins(t, serverPlugin)
	settings, addresses := r.byTransport(t["ServerTransportOptions"], offered), r.byTransport(t["ServerTransportListenAddr"], offered)
	for _, e := range offered {
		if !isOurs(e.key) {
			continue
		}
		r.spec(cmp.Or(settings[e.key].line, e.line), cmp.Or(settings[e.key].value, e.key))
		if addresses[e.key].line == 0 {
			r.warnf(e.line, "%s gets a random port; fix one with: ServerTransportListenAddr %s 0.0.0.0:PORT", e.key, e.key)
		}
	}
	r.ports(t["ServerTransportListenAddr"])
	if len(offered) == 0 {
		return
	}
	if !t.isOn("ORPort") {
		r.mistakef(offered[0].line, "tor starts no transport without an ORPort; add: ORPort 9001")
	}
	if !t.isOn("BridgeRelay") {
		r.warnf(offered[0].line, "without BridgeRelay 1 this is a public relay, whose address is listed")
	}
	if !t.isOn("ExtORPort") {
		r.warnf(offered[0].line, "without ExtORPort auto, tor takes every client for a local one")
	}
}

// byTransport keys entries by their first word. tor heeds only the first for each.
func (r *Report) byTransport(entries, offered []entry) map[string]entry {
	first := map[string]entry{}
	for _, e := range entries {
		switch name, _ := cutWord(e.value); {
		case find(offered, name) == 0:
			r.mistakef(e.line, "no %s line offers %+.60q, so this line does nothing", serverPlugin, name)
		case first[name].line > 0:
			r.mistakef(e.line, "tor reads only line %d for %s; merge the two", first[name].line, name)
		default:
			first[name] = e
		}
	}
	return first
}

func (r *Report) ports(entries []entry) {
	taken := map[netip.AddrPort]int{}
	for _, e := range entries {
		_, text := cutWord(e.value)
		address, err := netip.ParseAddrPort(text)
		if err != nil {
			r.mistakef(e.line, "write ServerTransportListenAddr NAME ADDRESS:PORT, such as 0.0.0.0:8443")
		} else if taken[address] > 0 && address.Port() != 0 {
			r.mistakef(e.line, "line %d has this port already; each transport needs its own", taken[address])
		}
		taken[address] = e.line
	}
}
