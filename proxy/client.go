package proxy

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
	"github.com/chameleon-pt/chameleon/internal/inforce"
	"github.com/chameleon-pt/chameleon/proxy/internal/tracelog"
	"github.com/chameleon-pt/chameleon/proxy/internal/upstream"
	"github.com/chameleon-pt/chameleon/transports/base"
)

// dialTimeout is a last resort: each step of a dial has a shorter limit, but
// for the first fetch of a pool over a slow link.
const dialTimeout = 10 * time.Minute

var errCut = errors.New("its Bridge line is gone")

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
	mix, failed := &mixWatch{log: p.log, known: p.cfg.known}, map[string]error{}
	for _, name := range distinct(info.MethodNames) {
		if err := p.startClient(name, p.limits.Dialer(dialer.DialContext), mix); err != nil {
			p.log.Errorf("%s: %v", name, err)
			_ = pt.CmethodError(printable(name), printable(err.Error()))
			failed[printable(name)] = err
		}
	}
	p.announceFailedClients(failed)
	config, _ := p.torrc.Current() // followTorrc reports a fault
	p.followTorrc(&switcher{log: p.log, links: &p.links, mix: mix, served: info.MethodNames, seesReloads: p.torrc.SeesReloads(), loaded: routesIn(config)})
	p.serveStatus(p.clientStatus)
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
	*account
	client base.Client
	dial   base.DialFunc
}

func (p *proxy) newClientSide(name string, dial base.DialFunc) (clientSide, error) {
	transport, err := p.cfg.known.Lookup(name)
	if err != nil {
		return clientSide{}, err
	}
	a, counts := &account{name: name}, p.totals.For(name)
	host, err := p.host(name, tracelog.Client, func(frame base.Frame) {
		a.tally.Record(frame)
		counts.Record(frame)
	})
	if err != nil {
		return clientSide{}, err
	}
	client := transport.NewClient(host)
	a.defense, _ = client.(inforce.Client)
	if p.accounts = append(p.accounts, a); p.cfg.keepTotals {
		p.keepTotals(a)
	}
	return clientSide{proxy: p, account: a, client: client, dial: dial}, nil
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
	if tunnel, err = c.connect(ctx, accepted, socks.Req); err != nil {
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

func (c clientSide) connect(ctx context.Context, accepted net.Conn, request pt.SocksRequest) (net.Conn, error) {
	// Looking a name up would tell the network which bridge is in use.
	if _, err := netip.ParseAddrPort(request.Target); err != nil {
		return nil, &base.ConfigError{Err: errors.New("the bridge's address must be an IP address, not a name")}
	}
	args, err := fromPTArgs(request.Args)
	if err != nil {
		return nil, &base.ConfigError{Err: err}
	}
	return c.dialBridge(ctx, accepted, request.Target, args)
}

// dialBridge makes the link of an accepted connection.
func (c clientSide) dialBridge(ctx context.Context, accepted net.Conn, address string, args options.Args) (tunnel net.Conn, err error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	uncut, cut := context.WithCancel(context.Background())
	context.AfterFunc(uncut, func() {
		cancel()
		accepted.Close()
	})
	l := &link{route: route{c.name, parseBridgeAddress(address), args.String()}, accepted: accepted, cut: cut}
	c.links.add(l)
	dial := func(ctx context.Context, network, address string) (net.Conn, error) {
		raw, err := c.dial(ctx, network, address)
		if err == nil {
			context.AfterFunc(uncut, func() { raw.Close() })
		}
		return raw, err
	}
	var setting inforce.Setting
	if c.defense == nil {
		tunnel, err = c.client.Dial(ctx, dial, address, args)
	} else {
		c.cap.Store(new(c.defense.Cap(args)))
		tunnel, setting, err = c.defense.DialAndTell(ctx, dial, address, args)
	}
	if uncut.Err() != nil && err != nil {
		return nil, errCut
	} else if err != nil {
		return nil, err
	}
	c.links.opened(l, setting)
	return tunnel, nil
}

// reportFailure gives the reason, of which SOCKS can carry almost nothing.
func (c clientSide) reportFailure(ctx context.Context, bridge string, err error) {
	c.log.Errorf("%s(%s): outgoing connection failed: %v", c.name, bridge, err)
	if _, ok := errors.AsType[*base.ConfigError](err); ok {
		c.log.Alertf("%s: check the Bridge line: %v", c.name, err)
	} else if ctx.Err() == nil && !errors.Is(err, errCut) {
		c.log.Alertf("%s: cannot connect to a bridge: %v", c.name, err)
	}
}
