// Package torrc writes the torrc files of a private Tor network. It touches no
// file and assumes no address, so it serves loopback and containers alike.
package torrc

import (
	"cmp"
	"fmt"
	"net/netip"
	"path"
	"strings"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/transports"
)

// Node is what every tor has.
type Node struct {
	Nickname string
	// Address is the IPv4 address on which the node listens, and from which it
	// connects.
	Address netip.Addr
	DataDir string
}

// Relay is a node with an ORPort.
type Relay struct {
	Node
	ORPort uint16
	// ListenPort, if set, is where it listens. ORPort is then only advertised,
	// and something else must carry it there.
	ListenPort uint16
	// ResolvConf is a file that holds the text of LoopbackResolver.
	ResolvConf string
}

// LoopbackResolver keeps a relay from asking any other host for names.
const LoopbackResolver = "nameserver 127.0.0.1\n"

// Authority is a directory authority that is also a guard and an exit.
type Authority struct {
	Relay
	DirPort     uint16
	V3Identity  string // from tor-gencert
	Fingerprint string // from tor --list-fingerprint
}

// Bridge offers several transports through one proxy.
type Bridge struct {
	Relay
	Proxy  []string // the program and its flags
	Offers []Offer
	// Entrance, if set, is where the transports listen in place of Address.
	Entrance netip.Addr
	// ExtORPort, if set, is where tor listens for the proxy, in place of any port.
	ExtORPort netip.AddrPort
}

// Offer is one transport of a bridge.
type Offer struct {
	Transport string
	Args      options.Args
	Port      uint16
}

// Client reaches the network through one bridge line.
type Client struct {
	Node
	SocksPort uint16   // on loopback
	Proxy     []string // the program and its flags
	// BridgeLine is what follows the word Bridge.
	BridgeLine string
	// Settled is for a client that has bootstrapped. It fetches no more
	// consensuses, which come every 20 s here and would land in every visit.
	Settled bool
	// OnLink is for a client whose bridge lies behind a device of its own. The
	// route then chooses the address from which it connects.
	OnLink bool
}

// Network is a Tor network, which its authorities define.
type Network struct {
	Known       transports.Registry
	Authorities []Authority
	// Modelled gives relays the public network's queue limits, and has clients
	// load a page over one circuit, as the simulator does.
	Modelled bool
}

// Keygen returns a torrc under which tor --list-fingerprint makes a relay's keys.
func Keygen(r Relay) (string, error) {
	var f file
	f.fixed("DisableNetwork 1", "SocksPort 0", "PublishServerDescriptor 0")
	f.setWords("Nickname", r.Nickname)
	f.set("DataDirectory", r.DataDir)
	f.set("ORPort", r.ORPort)
	return f.finish()
}

// Authority returns an authority's torrc.
func (n Network) Authority(a Authority) (string, error) {
	f := n.relay(a.Relay)
	f.set("DirPort", netip.AddrPortFrom(a.Address, a.DirPort))
	f.fixed(
		"AuthoritativeDirectory 1",
		"V3AuthoritativeDirectory 1",
		"TestingV3AuthInitialVotingInterval 5",
		"TestingV3AuthInitialVoteDelay 2",
		"TestingV3AuthInitialDistDelay 2",
		"V3AuthVotingInterval 20",
		"V3AuthVoteDelay 2",
		"V3AuthDistDelay 2",
		"TestingDirAuthVoteExit *",
		"TestingDirAuthVoteGuard *",
		"ExitRelay 1",
		"DisableDebuggerAttachment 0", // so that its owner can list its sockets
		// A policy of private addresses alone is summarized as "reject all".
		"ExitPolicy accept *4:*",
	)
	if n.Modelled {
		f.fixed("ConsensusParams circ_max_cell_queue_size=1250 circ_max_cell_queue_size_out=1000 KISTSchedRunInterval=3")
	}
	return f.finish()
}

// Bridge returns a bridge's torrc.
func (n Network) Bridge(b Bridge) (string, error) {
	f := n.relay(b.Relay)
	f.fixed("BridgeRelay 1", "PublishServerDescriptor 0", "ExitRelay 0")
	if b.ExtORPort.IsValid() {
		f.set("ExtORPort", b.ExtORPort)
	} else {
		f.fixed("ExtORPort auto")
	}
	var names []string
	entrance := cmp.Or(b.Entrance, b.Address)
	for _, offer := range b.Offers {
		names = append(names, offer.Transport)
		f.setWords("ServerTransportListenAddr", offer.Transport, netip.AddrPortFrom(entrance, offer.Port).String())
		words := []string{offer.Transport}
		for _, key := range offer.Args.Keys() {
			words = append(words, key+"="+offer.Args[key])
		}
		if len(words) > 1 {
			f.setWords("ServerTransportOptions", words...)
		}
	}
	f.setWords("ServerTransportPlugin", append([]string{strings.Join(names, ","), "exec"}, b.Proxy...)...)
	return f.finish()
}

// Client returns a client's torrc.
func (n Network) Client(c Client) (string, error) {
	f := n.node(c.Node)
	if !c.OnLink {
		f.set("OutboundBindAddress", c.Address)
	}
	f.set("SocksPort", netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), c.SocksPort))
	f.set("PidFile", path.Join(c.DataDir, "tor.pid"))
	f.fixed("UseBridges 1", "ReconfigDropsBridgeDescs 1")
	// The link must fall quiet between visits. A testing client would build
	// circuits to time them, and fetch the bridge's descriptor every 10 s.
	f.fixed("LearnCircuitBuildTimeout 0", "TestingBridgeDownloadInitialDelay 10800")
	if n.Modelled {
		f.fixed("ConfluxEnabled 0")
	}
	if c.Settled {
		f.fixed("FetchServerDescriptors 0")
	}
	// With every transport named, the Bridge line alone chooses the defense.
	f.setWords("ClientTransportPlugin", append([]string{strings.Join(n.Known.Names(), ","), "exec"}, c.Proxy...)...)
	f.set("Bridge", c.BridgeLine)
	return f.finish()
}

func (n Network) relay(r Relay) *file {
	f := n.node(r.Node)
	f.set("OutboundBindAddress", r.Address)
	f.fixed("SocksPort 0", "AssumeReachable 1", "ServerDNSDetectHijacking 0", "ContactInfo testbed", "ShutdownWaitLength 0")
	f.set("Address", r.Address)
	if advertised := netip.AddrPortFrom(r.Address, r.ORPort); r.ListenPort == 0 {
		f.set("ORPort", advertised)
	} else {
		f.setWords("ORPort", advertised.String(), "NoListen")
		f.setWords("ORPort", netip.AddrPortFrom(r.Address, r.ListenPort).String(), "NoAdvertise")
	}
	f.set("ServerDNSResolvConfFile", r.ResolvConf)
	return f
}

// node pins a tor to the network's own authorities.
func (n Network) node(node Node) *file {
	f := n.pinned()
	if !node.Address.Is4() || node.Address.IsUnspecified() {
		f.fail("%s needs an IPv4 address", node.Nickname)
	}
	// Reading the tables is most of the work of starting, and no address is in them.
	f.fixed("GeoIPFile /dev/null", "GeoIPv6File /dev/null")
	f.setWords("Nickname", node.Nickname)
	f.set("DataDirectory", node.DataDir)
	return f
}

// Defaults returns a defaults file that pins any other torrc to this network.
func (n Network) Defaults() (string, error) {
	f := n.pinned()
	f.fixed("AssumeReachable 1")
	return f.finish()
}

func (n Network) pinned() *file {
	f := new(file)
	if len(n.Authorities) == 0 {
		f.fail("a network needs authorities of its own")
	}
	f.fixed("TestingTorNetwork 1", "UseDefaultFallbackDirs 0", "Log notice stdout")
	for _, a := range n.Authorities {
		f.setWords("DirAuthority", a.Nickname, fmt.Sprintf("orport=%d", a.ORPort), "no-v2", "v3ident="+a.V3Identity,
			netip.AddrPortFrom(a.Address, a.DirPort).String(), a.Fingerprint)
	}
	return f
}
