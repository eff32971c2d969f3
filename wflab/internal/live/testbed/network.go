// Package testbed runs a private Tor network: three authorities that are also
// exits, one bridge, and clients for its transports. It runs on loopback, or
// with a node in each container. No part of it can reach the public network.
package testbed

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/chameleon-pt/chameleon/internal/offers"
	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/netns"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/packetlink"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/tap"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/testbed/torrc"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

const authorityCount = 3

var runningExit = regexp.MustCompile(`(?m)^s .*\bExit\b.*\bRunning\b`)

// Config describes a network.
type Config struct {
	Proxy string              // the path of chameleon-proxy
	Known transports.Registry // what that proxy offers
	Specs []Spec
	// Link, if set, puts a tap between each client and the bridge.
	Link *tap.Path
	// Circuit, if set, puts the rest of its round trip between the relays, and
	// limits each client to its rate.
	Circuit page.Circuit
	// Copies is the number of clients for each spec; at least one.
	Copies int
	// Dir, if set, is a new or empty folder for torrc files, keys and logs,
	// which outlives the network.
	Dir string
	// Progress, if set, hears of each stage.
	Progress func(stage string)
}

// Network is a running network.
type Network struct {
	Clients []*Client // in the order of Config.Specs

	cfg     Config
	scratch string // removed by Close
	dir     string
	proxy   string
	address netip.Addr // of the nodes that this process runs
	layout  torrc.Network
	offers  []offer
	// A link of packets on one machine has the relays, the bridge and the origin in
	// one namespace, and the clients in another. Otherwise both are nil.
	core, access *netns.Namespace
	// bridgeEnd makes a device for a client beside the bridge.
	bridgeEnd func() (packetlink.End, error)

	mu        sync.Mutex
	processes []*process
	taps      []interface{ Close() }
	links     uint16 // that have been numbered
}

// offer is a setting of the bridge, with the bridge line that picks it.
type offer struct {
	Spec
	Line string
}

func newNetwork(cfg Config, address netip.Addr) *Network {
	if cfg.Progress == nil {
		cfg.Progress = func(string) {}
	}
	n := &Network{cfg: cfg, address: address, layout: torrc.Network{Known: cfg.Known, Modelled: cfg.hasCircuit()}}
	n.bridgeEnd = n.newBridgeEnd
	return n
}

// Start returns once every client has bootstrapped. ctx bounds only that.
func Start(ctx context.Context, cfg Config) (*Network, error) {
	n := newNetwork(cfg, loopback())
	if err := n.start(ctx); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

// Close ends every process, and removes the temporary files.
func (n *Network) Close() error {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, p := range n.processes {
		p.stop()
	}
	for _, t := range n.taps {
		t.Close()
	}
	n.core.Close()
	n.access.Close()
	n.processes, n.taps, n.core, n.access = nil, nil, nil, nil
	return os.RemoveAll(n.scratch)
}

func (n *Network) start(ctx context.Context) error {
	if err := n.prepare(); err != nil {
		return err
	}
	if err := n.isolate(); err != nil {
		return err
	}
	n.cfg.Progress("Starting three directory authorities")
	if err := n.startAuthorities(ctx); err != nil {
		return err
	}
	n.cfg.Progress("Starting the bridge")
	if _, err := n.startBridge(ctx, "bridge", n.address); err != nil {
		return err
	}
	n.cfg.Progress("Bootstrapping the clients")
	return n.startClients(ctx)
}

func (n *Network) prepare() error {
	if err := n.cfg.CheckCircuit(); err != nil {
		return err
	}
	for _, program := range []string{"tor", "tor-gencert"} {
		if _, err := exec.LookPath(program); err != nil {
			return fmt.Errorf("the testbed needs %s, from the package tor: %w", program, err)
		}
	}
	proxy, err := filepath.Abs(n.cfg.Proxy)
	if err == nil {
		_, err = exec.LookPath(proxy)
	}
	if err != nil {
		return fmt.Errorf("cannot run the proxy: %w", err)
	}
	if n.scratch, err = os.MkdirTemp("", "wflab-testbed-"); err != nil {
		return err
	}
	// A torrc cannot name a program whose path holds a space.
	n.proxy = filepath.Join(n.scratch, "chameleon-proxy")
	if err := os.Symlink(proxy, n.proxy); err != nil {
		return err
	}
	if n.dir = n.scratch; n.cfg.Dir != "" {
		if n.dir, err = makeEmptyDir(n.cfg.Dir); err != nil {
			return err
		}
	}
	return os.WriteFile(n.resolvConf(), []byte(torrc.LoopbackResolver), 0o600)
}

func makeEmptyDir(dir string) (string, error) {
	if entries, _ := os.ReadDir(dir); len(entries) > 0 {
		return "", fmt.Errorf("%s is not empty", dir)
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	return filepath.Abs(dir)
}

func (n *Network) resolvConf() string { return filepath.Join(n.dir, "resolv.conf") }

func (n *Network) node(nickname, folder string) torrc.Node {
	return torrc.Node{Nickname: nickname, Address: n.address, DataDir: filepath.Join(n.dir, folder)}
}

func (n *Network) relay(name string, orPort uint16) torrc.Relay {
	return torrc.Relay{Node: n.node(name, name), ORPort: orPort, ResolvConf: n.resolvConf()}
}

func (n *Network) launch(inside *netns.Namespace, dir, text string) (*process, error) {
	p, err := startTor(inside, dir, text)
	if err == nil {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.processes = append(n.processes, p)
	}
	return p, err
}

// own leaves a tap for Close.
func (n *Network) own(t interface{ Close() }) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.taps = append(n.taps, t)
}

// authority takes its ORPort, its DirPort and the port behind a delay.
func (n *Network) authority(i int, ports [3]uint16) torrc.Authority {
	a := torrc.Authority{Relay: n.relay(authorityName(i), ports[0]), DirPort: ports[1]}
	if n.cfg.hasCircuit() {
		a.ListenPort = ports[2]
	}
	return a
}

// startAuthorities returns once each holds a consensus that lists them all.
func (n *Network) startAuthorities(ctx context.Context) error {
	ports, err := freePorts(n.core, 3*authorityCount)
	if err != nil {
		return err
	}
	n.layout.Authorities = make([]torrc.Authority, authorityCount)
	var keys errgroup.Group
	for i := range n.layout.Authorities {
		a := &n.layout.Authorities[i]
		*a = n.authority(i, [3]uint16(ports[3*i:]))
		keys.Go(func() error { return makeAuthorityKeys(ctx, a) })
	}
	if err := keys.Wait(); err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	for _, a := range n.layout.Authorities {
		group.Go(func() error {
			_, err := n.startAuthority(ctx, a)
			return err
		})
	}
	return group.Wait()
}

func authorityName(i int) string { return fmt.Sprint("authority", i+1) }

func (n *Network) startAuthority(ctx context.Context, a torrc.Authority) (*process, error) {
	text, err := n.layout.Authority(a)
	if err == nil && n.cfg.hasCircuit() {
		err = n.delayRelay(a)
	}
	if err != nil {
		return nil, err
	}
	p, err := n.launch(n.core, a.DataDir, text)
	if err != nil {
		return nil, err
	}
	return p, p.await(ctx, "a consensus", func() (bool, error) {
		return len(runningExit.FindAllString(p.read("cached-microdesc-consensus"), -1)) == authorityCount, nil
	})
}

// startBridge returns once the bridge has bootstrapped, and its offers are added
// to n.offers. Its transports listen on entrance, and its proxy also gets flags.
func (n *Network) startBridge(ctx context.Context, name string, entrance netip.Addr, flags ...string) (*process, error) {
	var wanted []offers.Wanted
	for _, spec := range n.cfg.Specs {
		wanted = append(wanted, offers.Wanted{Transport: spec.Transport, Args: spec.Args})
	}
	served, picks := offers.Serve(wanted)
	ports, err := freePorts(n.core, 3+len(served))
	if err != nil {
		return nil, err
	}
	proxy := append(n.proxyCommand("-enableLogging", "-logLevel=INFO"), flags...)
	bridge := torrc.Bridge{Relay: n.relay(name, ports[0]), Entrance: entrance, Proxy: proxy}
	if n.cfg.hasPackets() { // each link has an address of its own for the bridge
		bridge.Entrance = netip.IPv4Unspecified()
	}
	for i, spec := range served {
		bridge.Offers = append(bridge.Offers, torrc.Offer{Transport: spec.Transport, Args: spec.Args, Port: ports[3+i]})
	}
	if n.cfg.hasCircuit() {
		if err := n.throttle(&bridge, ports[1], ports[2]); err != nil {
			return nil, err
		}
	}
	text, err := n.layout.Bridge(bridge)
	if err != nil {
		return nil, err
	}
	p, err := n.launch(n.core, bridge.DataDir, text)
	if err == nil {
		err = p.awaitBootstrap(ctx)
	}
	for i := 0; i < len(n.cfg.Specs) && err == nil; i++ {
		o := offer{Spec: n.cfg.Specs[i]}
		err = p.await(ctx, "the bridge line of "+o.Transport, func() (bool, error) {
			_, line, _ := strings.Cut(p.read("pt_state", o.Transport+"_bridgeline.txt"), "\nBridge ")
			o.Line = strings.Replace(strings.TrimSpace(line), "<IP ADDRESS>", entrance.String(), 1)
			return line != "" && !strings.Contains(line, "<FINGERPRINT>"), nil
		})
		if picks[i] != "" {
			o.Line += " " + offers.Preset + "=" + picks[i]
		}
		n.offers = append(n.offers, o)
	}
	return p, err
}

func (n *Network) startClients(ctx context.Context) error {
	copies := max(1, n.cfg.Copies)
	ports, err := freePorts(n.access, copies*len(n.offers))
	if err != nil {
		return err
	}
	n.Clients = make([]*Client, len(ports))
	group, ctx := errgroup.WithContext(ctx)
	for i, port := range ports {
		o := n.offers[i/copies]
		folder := "client-" + o.Name()
		if copies > 1 {
			folder += fmt.Sprint("-", i%copies+1)
		}
		group.Go(func() (err error) {
			n.Clients[i], err = n.startClient(ctx, o, folder, port)
			return err
		})
	}
	return group.Wait()
}
