package torconf

import (
	"iter"
	"slices"
	"strings"
)

// Kind says how tor treats an option, as far as we must know.
type Kind int

// The kinds, of which an option may have several.
const (
	List     Kind = 1 << iota // each line adds to the others; or else the last rules
	Boolean                   // 0 or 1
	Listener                  // opens a TCP port
	Host                      // tor looks up a name in it, even to verify it
	Folder                    // tor may change its mode, even to verify it
	Withheld                  // tor is not shown it, when asked to verify a file
)

// The options that concern a transport.
const (
	ClientPlugin  = "ClientTransportPlugin"
	ServerPlugin  = "ServerTransportPlugin"
	ServerOptions = "ServerTransportOptions"
	ServerAddress = "ServerTransportListenAddr"
	// DropsDescriptors makes tor forget a bridge's old port when its line changes.
	DropsDescriptors = "ReconfigDropsBridgeDescs"
)

// Option is one of tor's options.
type Option struct {
	Name string
	// Shortest is the least that tor takes for the name. tor gives an
	// abbreviation to the first match in a table of its own.
	Shortest string
	Kind     Kind
}

// Known yields the options that bear on transports, or on asking tor safely.
func Known() iter.Seq[Option] { return slices.Values(known) }

var known = []Option{
	{"Bridge", "Br", List},
	{"UseBridges", "Us", Boolean},
	{ClientPlugin, "ClientT", List | Host},
	{DropsDescriptors, "Recon", Boolean},
	{"ConfluxEnabled", "ConfluxE", 0},
	{"ClientUseIPv4", "ClientU", Boolean},
	{"ExcludeNodes", "ExcludeN", 0},
	{"FascistFirewall", "Fas", Boolean},
	{"FirewallPorts", "Fi", 0},
	{"ReachableAddresses", "R", List},
	{"ReachableORAddresses", "ReachableO", List},

	{"Socks4Proxy", "So", Host},
	{"Socks5Proxy", "Socks5", Host},
	{"Socks5ProxyUsername", "Socks5ProxyU", 0},
	{"Socks5ProxyPassword", "Socks5ProxyP", 0},
	{"HTTPProxy", "HT", Host},
	{"HTTPSProxy", "HTTPS", Host},
	{"HTTPSProxyAuthenticator", "HTTPSProxyA", 0},
	{"TCPProxy", "T", Host},

	{ServerPlugin, "ServerTransportP", List | Host},
	{ServerOptions, "ServerTransportO", List},
	{ServerAddress, "ServerT", List},
	{"BridgeRelay", "BridgeRel", Boolean},
	{"ClientOnly", "ClientOnl", Boolean},
	{"AccountingMax", "Acco", 0},
	{"BandwidthRate", "BandwidthR", 0},
	{"RelayBandwidthRate", "RelayBandwidthR", 0},

	{"ORPort", "ORP", List | Listener | Host},
	{"ExtORPort", "ExtO", List | Listener | Host},
	{"SocksPort", "SocksPor", List | Listener | Host},
	{"ControlPort", "ControlP", List | Listener | Host},
	{"DirPort", "DirPor", List | Listener | Host},
	{"TransPort", "TransP", List | Listener | Host},
	{"NATDPort", "NATDP", List | Listener | Host},
	{"HTTPTunnelPort", "HTTPT", List | Listener | Host},
	{"MetricsPort", "Me", List | Listener | Host},
	{"DNSPort", "DNSP", List | Host},
	{"HiddenServicePort", "HiddenServiceP", List | Host},

	{"Log", "Lo", List},
	{"DisableNetwork", "DisableN", Boolean},
	{"NoExec", "NoE", Boolean},
	{"Sandbox", "San", Boolean},

	{"DataDirectory", "D", Folder},
	{"CacheDirectory", "C", Folder},
	{"KeyDirectory", "Key", Folder},
	{"HiddenServiceDir", "HiddenServiceD", List | Folder},
	{"ClientOnionAuthDir", "ClientO", Folder},
	{"ControlPortWriteToFile", "ControlPortW", Withheld},                     // it would be written
	{"User", "User", Withheld},                                               // would have to own the folders
	{"HiddenServiceOnionBalanceInstance", "HiddenServiceO", List | Withheld}, // needs a file in the folder
	{"AuthoritativeDirectory", "Autho", Withheld},                            // looks for its own address
}

// Find resolves a key as tor does: in any case, and abbreviated.
func Find(key string) (Option, bool) {
	// __SocksPort is a SocksPort that a controller does not save.
	key, unsaved := strings.CutPrefix(strings.ToLower(key), "__")
	for _, o := range known {
		if !strings.HasPrefix(strings.ToLower(o.Name), key) || key == "" {
			continue
		}
		if unsaved && strings.HasSuffix(o.Name, "Port") || !unsaved && len(key) >= len(o.Shortest) {
			return o, true
		}
	}
	return Option{}, false
}
