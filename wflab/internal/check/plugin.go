package check

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/internal/torconf"
)

// plugin is one line that names a transport's program.
type plugin struct {
	at        place
	names     []string
	external  bool // tor does not start it, but connects to it
	path      string
	arguments []string
	flags     []proxyFlag
}

// proxyFlag is an argument that begins with a dash, with what may be its value.
type proxyFlag struct{ name, value string }

// offer is a transport, and the first plugin that has it.
type offer struct {
	name string
	*plugin
}

func find(offered []offer, name string) *plugin {
	if i := slices.IndexFunc(offered, func(o offer) bool { return o.name == name }); i >= 0 {
		return offered[i].plugin
	}
	return nil
}

func (in *inspection) plugins(key string) (offered []offer) {
	kinds := []string{"exec", "socks4", "socks5"}
	if key == torconf.ServerPlugin {
		kinds = []string{"exec", "proxy"}
	}
	for _, e := range in.Config[key] {
		words := torconf.Fields(e.Value)
		if len(words) < 3 || !slices.Contains(kinds, words[1]) {
			in.mistakef(e.At, "write %s NAME,NAME exec %s, with no space after a comma", key, installed)
			continue
		}
		p := &plugin{at: e.At, external: words[1] != "exec", path: words[2], arguments: words[3:], flags: splitFlags(words[3:])}
		for name := range strings.FieldsFuncSeq(words[0], func(r rune) bool { return r == ',' }) {
			if _, err := in.known.Lookup(name); err != nil && !isOtherProgram(name) {
				in.mistakef(e.At, "%v", err)
				continue
			}
			p.names = append(p.names, name)
			if earlier := find(offered, name); earlier == nil {
				offered = append(offered, offer{name, p})
			} else if key == torconf.ServerPlugin && !p.sameProcess(earlier) {
				in.mistakef(e.At, "%s offers %s already, and the two programs would race for its port; keep one", earlier.at, name)
			}
		}
		if !p.external {
			in.program(p)
		} else if in.needsOwnProgram(p) {
			in.obstaclef(e.At, "tor does not start this plugin, and Chameleon's proxy serves only a tor that starts it; write: exec %s", installed)
		}
		if slices.ContainsFunc(p.names, in.isOurs) {
			in.flags(p)
		}
	}
	return offered
}

// sameProcess reports whether tor starts one program for both lines.
func (p *plugin) sameProcess(other *plugin) bool {
	return p.path == other.path && slices.Equal(p.arguments, other.arguments)
}

func splitFlags(arguments []string) (flags []proxyFlag) {
	for i, word := range arguments {
		if !strings.HasPrefix(word, "-") {
			continue
		}
		name, value, joined := strings.Cut(strings.TrimLeft(word, "-"), "=")
		if !joined && i+1 < len(arguments) {
			value = arguments[i+1]
		}
		flags = append(flags, proxyFlag{name, value})
	}
	return flags
}

// flags finds what the proxy accepts, but the user should know of.
func (in *inspection) flags(p *plugin) {
	for _, f := range p.flags {
		switch f.name {
		case "traceLog", "unsafeLogging":
			if f.value != "false" && f.value != "0" {
				in.warnf(p.at, "-%s writes down what can identify users or their visits; keep it for experiments", f.name)
			}
		case "metrics":
			address, err := netip.ParseAddrPort(f.value)
			if err == nil && !slices.ContainsFunc(in.listening, func(l listening) bool { return l.address == address && !l.bothFamilies }) {
				in.listening = append(in.listening, listening{at: p.at, address: address})
			}
		}
		if f.leavesTor() {
			in.mistakef(p.at, "with -%s the proxy serves no transport to tor; remove the flag", f.name)
		}
	}
}

func (f proxyFlag) leavesTor() bool {
	return slices.Contains([]string{"version", "help", "h", "server", "client", "status"}, f.name)
}
