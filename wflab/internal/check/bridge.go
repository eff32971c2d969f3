package check

import (
	"cmp"
	"path/filepath"
	"slices"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses"
)

func (in *inspection) bridge() {
	offered := in.plugins(serverPlugin)
	settings, addresses := in.byTransport(serverOptions, offered), in.byTransport(serverAddress, offered)
	for _, e := range in.torrc[serverAddress] {
		in.transportPort(e)
	}
	for _, o := range offered {
		if !isOurs(o.name) {
			continue
		}
		given := cmp.Or(settings[o.name], entry{at: o.at, value: o.name})
		in.spec(given.at, given.value)
		in.defenseFile(given)
		if _, fixed := addresses[o.name]; !fixed {
			in.warnf(o.at, "%s gets a random port; fix one with: %s %s 0.0.0.0:PORT", o.name, serverAddress, o.name)
		}
		if defends(o.name) {
			in.paddingLimit(o)
		}
	}
	if len(offered) == 0 {
		return
	}
	if !in.listens("ORPort") {
		in.mistakef(offered[0].at, "tor starts no transport without an ORPort; add: ORPort 9001")
	}
	if in.isOn("ClientOnly") {
		in.mistakef(in.last("ClientOnly").at, "with ClientOnly 1, tor is no bridge and starts no transport for one; remove the line")
	}
	if !in.isOn("BridgeRelay") {
		in.warnf(offered[0].at, "without BridgeRelay 1 this is a public relay, whose address is listed")
	}
	if !in.listens("ExtORPort") {
		in.warnf(offered[0].at, "without ExtORPort auto, tor takes every client for a local one")
	}
}

// byTransport keys an option's lines by their first word. tor heeds only the
// first for each.
func (in *inspection) byTransport(key string, offered []offer) map[string]entry {
	first := map[string]entry{}
	for _, e := range in.torrc[key] {
		name, rest := cutWord(e.value)
		switch earlier, repeated := first[name]; {
		case find(offered, name) == nil:
			in.mistakef(e.at, "no %s line offers %+.60q, so this line does nothing", serverPlugin, name)
		case repeated:
			in.mistakef(e.at, "tor reads only %s for %s; merge the two", earlier.at, name)
		case rest == "":
			in.mistakef(e.at, "%s needs more than the transport's name", key)
		default:
			first[name] = e
		}
	}
	return first
}

// defenseFile checks that tor's proxy can read the pool or model that we can.
func (in *inspection) defenseFile(given entry) {
	name, args, _ := options.ParseSpec(given.value)
	d, err := defenses.Lookup(name)
	if err != nil || d.File == nil || args[d.File.Option] == "" {
		return
	}
	path := args[d.File.Option]
	if !filepath.IsAbs(path) {
		in.obstaclef(given.at, "the proxy looks for this %s from the folder where tor is started; write the path in full", d.File.Option)
		return
	}
	in.access(given.at, path, mayRead)
	in.appArmorFile(given.at, path)
}

func (in *inspection) paddingLimit(o offer) {
	if o.external || slices.ContainsFunc(o.flags, func(f proxyFlag) bool { return f.name == "maxRate" || f.name == "maxPerDay" }) {
		return
	}
	const remedy = "add -maxRate MBITS and -maxPerDay GB after the program"
	for _, name := range []string{"AccountingMax", "BandwidthRate", "RelayBandwidthRate"} {
		if in.has(name) {
			in.warnf(o.at, "%s does not see padding, so the bridge can send many times what it allows; %s", name, remedy)
			return
		}
	}
	in.warnf(o.at, "nothing limits the padding that this bridge sends; %s", remedy)
}
