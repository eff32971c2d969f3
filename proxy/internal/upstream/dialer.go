// Package upstream opens a client's connections: from the source address, and
// through the proxy, that tor was told to use.
package upstream

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/internal/abortable"
)

// connectTimeout bounds the TCP connection and the proxy's handshake together.
const connectTimeout = time.Minute

// Dialer connects to numeric addresses. Its zero value connects directly.
type Dialer struct {
	// Proxy, if set, carries every connection. There is no falling back.
	Proxy *Proxy
	// SourceV4 and SourceV6, if set, are not used towards loopback addresses.
	SourceV4, SourceV6 netip.Addr
}

// ParseSource reads a source address of IP version 4 or 6. It may be empty.
func ParseSource(text string, version int) (netip.Addr, error) {
	if text == "" {
		return netip.Addr{}, nil
	}
	source, err := netip.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(text, "["), "]"))
	if err != nil || source.Is4() != (version == 4) {
		return netip.Addr{}, fmt.Errorf("%+.60q is not an IPv%d address", text, version)
	}
	return source, nil
}

// DialContext returns a *net.TCPConn, so that half-close works through a proxy.
func (d Dialer) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	target, err := netip.ParseAddrPort(address)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	if d.Proxy == nil {
		return d.connect(ctx, network, target)
	}
	conn, err := d.through(ctx, d.Proxy, target)
	if err != nil && d.Proxy.undecoded != nil && ctx.Err() == nil {
		conn, err = d.through(ctx, d.Proxy.undecoded, target)
	}
	if err != nil {
		return nil, fmt.Errorf("%s proxy: %w", d.Proxy.scheme, err)
	}
	return conn, nil
}

func (d Dialer) through(ctx context.Context, proxy *Proxy, target netip.AddrPort) (net.Conn, error) {
	conn, err := d.connect(ctx, "tcp", proxy.address)
	if err != nil {
		return nil, err
	}
	return conn, abortable.Run(ctx, conn, func() error { return proxy.handshake(conn, target) })
}

func (d Dialer) connect(ctx context.Context, network string, to netip.AddrPort) (net.Conn, error) {
	var dialer net.Dialer
	if source := d.source(to.Addr()); source.IsValid() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(source, 0))
	}
	return dialer.DialContext(ctx, network, to.String())
}

func (d Dialer) source(to netip.Addr) netip.Addr {
	switch to = to.Unmap(); {
	case to.IsLoopback():
		return netip.Addr{}
	case to.Is4():
		return d.SourceV4
	}
	return d.SourceV6
}
