package check

import (
	"strings"
)

// kind says how tor treats an option, as far as the check must know.
type kind int

const (
	list     kind = 1 << iota // each line adds to the others; or else the last rules
	boolean                   // 0 or 1
	listener                  // opens a TCP port
	host                      // tor looks up a name in it, even to verify it
	folder                    // tor may change its mode, even to verify it
	withheld                  // tor is not shown it
)

const (
	clientPlugin  = "ClientTransportPlugin"
	serverPlugin  = "ServerTransportPlugin"
	serverOptions = "ServerTransportOptions"
	serverAddress = "ServerTransportListenAddr"
)

type option struct {
	name string
	// shortest is the least that tor takes for the name. tor gives an
	// abbreviation to the first match in a table of its own.
	shortest string
	kind     kind
}

// knownOptions are those that bear on transports, or on asking tor safely.
var knownOptions = []option{
	{"Bridge", "Br", list},
	{"UseBridges", "Us", boolean},
	{clientPlugin, "ClientT", list | host},
	{"ConfluxEnabled", "ConfluxE", 0},
	{"ClientUseIPv4", "ClientU", boolean},
	{"ExcludeNodes", "ExcludeN", 0},
	{"FascistFirewall", "Fas", boolean},
	{"FirewallPorts", "Fi", 0},
	{"ReachableAddresses", "R", list},
	{"ReachableORAddresses", "ReachableO", list},

	{"Socks4Proxy", "So", host},
	{"Socks5Proxy", "Socks5", host},
	{"Socks5ProxyUsername", "Socks5ProxyU", 0},
	{"Socks5ProxyPassword", "Socks5ProxyP", 0},
	{"HTTPProxy", "HT", host},
	{"HTTPSProxy", "HTTPS", host},
	{"HTTPSProxyAuthenticator", "HTTPSProxyA", 0},
	{"TCPProxy", "T", host},

	{serverPlugin, "ServerTransportP", list | host},
	{serverOptions, "ServerTransportO", list},
	{serverAddress, "ServerT", list},
	{"BridgeRelay", "BridgeRel", boolean},
	{"ClientOnly", "ClientOnl", boolean},
	{"AccountingMax", "Acco", 0},
	{"BandwidthRate", "BandwidthR", 0},
	{"RelayBandwidthRate", "RelayBandwidthR", 0},

	{"ORPort", "ORP", list | listener | host},
	{"ExtORPort", "ExtO", list | listener | host},
	{"SocksPort", "SocksPor", list | listener | host},
	{"ControlPort", "ControlP", list | listener | host},
	{"DirPort", "DirPor", list | listener | host},
	{"TransPort", "TransP", list | listener | host},
	{"NATDPort", "NATDP", list | listener | host},
	{"HTTPTunnelPort", "HTTPT", list | listener | host},
	{"MetricsPort", "Me", list | listener | host},
	{"DNSPort", "DNSP", list | host},
	{"HiddenServicePort", "HiddenServiceP", list | host},

	{"DisableNetwork", "DisableN", boolean},
	{"NoExec", "NoE", boolean},
	{"Sandbox", "San", boolean},

	{"DataDirectory", "D", folder},
	{"CacheDirectory", "C", folder},
	{"KeyDirectory", "Key", folder},
	{"HiddenServiceDir", "HiddenServiceD", list | folder},
	{"ClientOnionAuthDir", "ClientO", folder},
	{"ControlPortWriteToFile", "ControlPortW", withheld},                     // it would be written
	{"User", "User", withheld},                                               // would have to own the folders
	{"HiddenServiceOnionBalanceInstance", "HiddenServiceO", list | withheld}, // needs a file in the folder
	{"AuthoritativeDirectory", "Autho", withheld},                            // looks for its own address
}

// findOption resolves a key as tor does: in any case, and abbreviated.
func findOption(key string) (option, bool) {
	// __SocksPort is a SocksPort that a controller does not save.
	key, unsaved := strings.CutPrefix(strings.ToLower(key), "__")
	for _, o := range knownOptions {
		if !strings.HasPrefix(strings.ToLower(o.name), key) || key == "" {
			continue
		}
		if unsaved && strings.HasSuffix(o.name, "Port") || !unsaved && len(key) >= len(o.shortest) {
			return o, true
		}
	}
	return option{}, false
}

// torrc is the known options that are in force, by their usual spelling.
type torrc map[string][]entry

// assign applies one line. An empty value resets a single option, and leaves a
// list as it is.
func (t torrc) assign(o option, e entry) {
	if e.clears || o.kind&list == 0 {
		delete(t, o.name)
	}
	if e.value != "" {
		t[o.name] = append(t[o.name], e)
	}
}

// last returns the zero entry for an option that is not set.
func (t torrc) last(name string) entry {
	if entries := t[name]; len(entries) > 0 {
		return entries[len(entries)-1]
	}
	return entry{}
}

func (t torrc) has(name string) bool { return len(t[name]) > 0 }

func (t torrc) isOn(name string) bool { return t.last(name).value == "1" }

// listens reports whether a port option opens a port.
func (t torrc) listens(name string) bool {
	for _, e := range t[name] {
		if address, _ := cutWord(e.value); address != "0" && !strings.HasSuffix(address, ":0") {
			return true
		}
	}
	return false
}
