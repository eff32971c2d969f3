package check

import (
	"cmp"
	"path/filepath"
	"slices"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/internal/offers"
	"github.com/chameleon-pt/chameleon/internal/torconf"
)

func (in *inspection) bridge() {
	offered := in.plugins(torconf.ServerPlugin)
	settings, addresses := in.byTransport(torconf.ServerOptions, offered), in.byTransport(torconf.ServerAddress, offered)
	for _, e := range in.Config[torconf.ServerAddress] {
		in.transportPort(e)
	}
	for _, o := range offered {
		if !in.isOurs(o.name) {
			continue
		}
		given := cmp.Or(settings[o.name], entry{At: o.at, Value: o.name})
		in.spec(given.At, given.Value)
		in.defenseFile(given)
		if _, fixed := addresses[o.name]; !fixed {
			in.warnf(o.at, "%s gets a random port; fix one with: %s %s 0.0.0.0:PORT", o.name, torconf.ServerAddress, o.name)
		}
		if in.known.Defends(o.name) {
			in.paddingLimit(o)
		}
	}
	if len(offered) == 0 {
		return
	}
	if !in.Listens("ORPort") {
		in.mistakef(offered[0].at, "tor starts no transport without an ORPort; add: ORPort 9001")
	}
	if in.IsOn("ClientOnly") {
		in.mistakef(in.Last("ClientOnly").At, "with ClientOnly 1, tor is no bridge and starts no transport for one; remove the line")
	}
	if !in.IsOn("BridgeRelay") {
		in.warnf(offered[0].at, "without BridgeRelay 1 this is a public relay, whose address is listed")
	}
	if !in.Listens("ExtORPort") {
		in.warnf(offered[0].at, "without ExtORPort auto, tor takes every client for a local one")
	}
}

// byTransport keys an option's lines by their first word. tor heeds only the
// first for each.
func (in *inspection) byTransport(key string, offered []offer) map[string]entry {
	first := map[string]entry{}
	for _, e := range in.Config[key] {
		name, rest := cutWord(e.Value)
		switch earlier, repeated := first[name]; {
		case find(offered, name) == nil:
			in.mistakef(e.At, "no %s line offers %+.60q, so this line does nothing", torconf.ServerPlugin, name)
		case repeated:
			in.mistakef(e.At, "tor reads only %s for %s; merge the two", earlier.At, name)
		case rest == "":
			in.mistakef(e.At, "%s needs more than the transport's name", key)
		default:
			first[name] = e
		}
	}
	return first
}

// defenseFile checks that tor's proxy can read the pool or model that we can.
func (in *inspection) defenseFile(given entry) {
	name, args, _ := options.ParseSpec(given.Value)
	d, err := in.known.Defenses.Lookup(name)
	if err != nil || d.File == nil {
		return
	}
	settings, _ := offers.Split(d.Options, args) // spec has reported any fault
	for _, s := range settings {
		if path := s.Args[d.File.Option]; filepath.IsAbs(path) {
			in.access(given.At, path, mayRead)
			in.appArmorFile(given.At, path)
		} else if path != "" {
			in.obstaclef(given.At, "the proxy looks for this %s from the folder where tor is started; write the path in full", d.File.Option)
		}
	}
}

func (in *inspection) paddingLimit(o offer) {
	if o.external || slices.ContainsFunc(o.flags, func(f proxyFlag) bool { return f.name == "maxRate" || f.name == "maxPerDay" }) {
		return
	}
	const remedy = "add -maxRate MBITS and -maxPerDay GB after the program"
	for _, name := range []string{"AccountingMax", "BandwidthRate", "RelayBandwidthRate"} {
		if in.Has(name) {
			in.warnf(o.at, "%s does not see padding, so the bridge can send many times what it allows; %s", name, remedy)
			return
		}
	}
	in.warnf(o.at, "nothing limits the padding that this bridge sends; %s", remedy)
}
