package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"time"

	pt "git.torproject.org/pluggable-transports/goptlib.git"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/obfs4proxy/internal/tracelog"
	"github.com/chameleon-pt/chameleon/obfs4proxy/internal/upstream"
	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/transports/base"
)

// dialTimeout is a last resort: each step of a dial has a shorter limit, but
// for the first fetch of a pool over a slow link.
const dialTimeout = 10 * time.Minute

func (p *proxy) startClients() error {
	// goptlib would quote a bad URL, password included, and not tell tor.
	proxyURL := takeEnv(envProxy)
	info, err := pt.ClientSetup(nil)
	if err != nil {
		return err
	}
	announceVersion()
	if err := p.openState(); err != nil {
		return err
	}
	dialer, err := newDialer(proxyURL)
	if err != nil {
		return err
	}
	mix, failed := &mixWatch{log: p.log}, map[string]error{}
	for _, name := range distinct(info.MethodNames) {
		if err := p.startClient(name, p.limits.Dialer(dialer.DialContext), mix); err != nil {
			p.log.Errorf("%s: %v", name, err)
			_ = pt.CmethodError(printable(name), printable(err.Error()))
			failed[printable(name)] = err
		}
	}
	p.announceFailedClients(failed)
	pt.CmethodsDone()
	return nil
}

func newDialer(proxyURL string) (dialer upstream.Dialer, err error) {
	if dialer.SourceV4, err = upstream.ParseSource(os.Getenv(envSourceV4), 4); err != nil {
		return dialer, envError(fmt.Errorf("%s: %w", envSourceV4, err))
	}
	if dialer.SourceV6, err = upstream.ParseSource(os.Getenv(envSourceV6), 6); err != nil {
		return dialer, envError(fmt.Errorf("%s: %w", envSourceV6, err))
	}
	if proxyURL != "" {
		if dialer.Proxy, err = upstream.ParseProxy(proxyURL); err != nil {
			return dialer, pt.ProxyError(printable(envProxy + ": " + err.Error()))
		}
		pt.ProxyDone()
	}
	return dialer, nil
}

func (p *proxy) startClient(name string, dial base.DialFunc, mix *mixWatch) error {
	side, err := p.newClientSide(name, func(ctx context.Context, network, address string) (net.Conn, error) {
		mix.noteDial(name)
		return dial(ctx, network, address)
	})
	if err != nil {
		return err
	}
	return p.listenForTor(name, side.open)
}

func (p *proxy) listenForTor(name string, open openFunc) error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	p.listen(name, listener, open)
	pt.Cmethod(name, "socks5", listener.Addr())
	return nil
}

// clientSide turns tor's SOCKS requests into connections to bridges.
type clientSide struct {
	*proxy
	name   string
	client base.Client
	dial   base.DialFunc
}

func (p *proxy) newClientSide(name string, dial base.DialFunc) (clientSide, error) {
	transport, err := transports.Lookup(name)
	if err != nil {
		return clientSide{}, err
	}
	host, err := p.host(name, tracelog.Client)
	if err != nil {
		return clientSide{}, err
	}
	return clientSide{proxy: p, name: name, client: transport.NewClient(host), dial: dial}, nil
}

func (c clientSide) open(ctx context.Context, accepted net.Conn, admit func() bool) (tor, tunnel net.Conn, ok bool) {
	socks, err := readSocksRequest(ctx, accepted)
	if errors.Is(err, errSocksArguments) {
		c.log.Alertf("%s: %v", c.name, err)
		return nil, nil, false
	}
	if err != nil {
		c.log.Warnf("%s: %v", c.name, err)
		return nil, nil, false
	}
	if tunnel, err = c.connect(ctx, socks.Req); err != nil {
		c.reportFailure(ctx, socks.Req.Target, err)
		_ = socks.RejectReason(socksReply(err))
		return nil, nil, false
	}
	if !admit() {
		_ = socks.RejectReason(pt.SocksRepConnectionNotAllowed)
	} else if socks.Grant(nil) == nil {
		return accepted, tunnel, true
	}
	tunnel.Close()
	return nil, nil, false
}

func (c clientSide) connect(ctx context.Context, request pt.SocksRequest) (net.Conn, error) {
	// Looking a name up would tell the network which bridge is in use.
	if _, err := netip.ParseAddrPort(request.Target); err != nil {
		return nil, &base.ConfigError{Err: errors.New("the bridge's address must be an IP address, not a name")}
	}
	args, err := fromPTArgs(request.Args)
	if err != nil {
		return nil, &base.ConfigError{Err: err}
	}
	return c.dialBridge(ctx, request.Target, args)
}

func (c clientSide) dialBridge(ctx context.Context, address string, args options.Args) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	return c.client.Dial(ctx, c.dial, address, args)
}

// reportFailure gives the reason, of which SOCKS can carry almost nothing.
func (c clientSide) reportFailure(ctx context.Context, bridge string, err error) {
	c.log.Errorf("%s(%s): outgoing connection failed: %v", c.name, bridge, err)
	if _, ok := errors.AsType[*base.ConfigError](err); ok {
		c.log.Alertf("%s: check the Bridge line: %v", c.name, err)
	} else if ctx.Err() == nil {
		c.log.Alertf("%s: cannot connect to a bridge: %v", c.name, err)
	}
}
