package proxy

import (
	"context"
	"fmt"
	"net"
	"sync"

	pt "git.torproject.org/pluggable-transports/goptlib.git"

	"github.com/chameleon-pt/chameleon/common/bridgeline"
	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/proxy/internal/tracelog"
	"github.com/chameleon-pt/chameleon/transports/base"
)

// port is one of a bridge's transports. Its settings can be replaced while it
// listens, and a connection keeps those that it began with.
type port struct {
	*proxy
	name      string
	transport base.Transport
	host      base.Host

	mu      sync.Mutex   // guards all below, and the file of the bridge line
	address *net.TCPAddr // as tor asked, until it listens
	server  base.Server  // nil until it listens
	args    options.Args
}

func (p *proxy) newPort(name string, address *net.TCPAddr) (*port, error) {
	transport, err := p.cfg.known.Lookup(name)
	if err != nil {
		return nil, err
	}
	host, err := p.host(name, tracelog.Bridge, p.totals.For(name).Record)
	if err != nil {
		return nil, err
	}
	added := &port{proxy: p, name: name, transport: transport, host: host, address: address}
	p.ports = append(p.ports, added)
	return added, nil
}

func (p *port) newServer(args options.Args) (base.Server, error) {
	server, err := p.transport.NewServer(p.host, args)
	if err != nil {
		return nil, err
	}
	return server, bridgeline.CheckArgs(server.BridgeArgs())
}

// inForce returns a nil server if the port is closed.
func (p *port) inForce() (base.Server, options.Args, *net.TCPAddr) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.server, p.args, p.address
}

func (p *port) install(server base.Server, args options.Args, address *net.TCPAddr) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.server, p.args, p.address = server, args, address
}

// Accept takes a connection with the settings of the moment.
func (p *port) Accept(ctx context.Context, raw net.Conn) (base.Conn, error) {
	server, _, _ := p.inForce()
	return server.Accept(ctx, raw)
}

// configure puts args in force for tor's clients, and opens the port if it is
// closed. On an error nothing changes.
func (p *port) configure(args options.Args, info *pt.ServerInfo) error {
	server, err := p.newServer(args)
	if err != nil {
		return err
	}
	running, _, address := p.inForce()
	if running != nil {
		p.install(server, args, address)
		p.writeBridgeLine()
		return nil
	}
	listener, err := net.ListenTCP("tcp", address)
	if err != nil {
		return fmt.Errorf("check ServerTransportListenAddr: %w", err)
	}
	p.install(server, args, listener.Addr().(*net.TCPAddr))
	p.publishBridgeLine()
	p.listen(p.name, listener, serverSide{port: p, behind: "tor's ORPort", dialBehind: func(peer string) (net.Conn, error) {
		return pt.DialOr(info, peer, p.name)
	}}.open)
	return nil
}
