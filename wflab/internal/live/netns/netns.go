// Package netns makes network namespaces, in which sockets and programs have a
// loopback of their own and no way out. It needs Linux and CAP_SYS_ADMIN.
package netns

import (
	"context"
	"net"
	"net/netip"
)

// Namespace is a thread that has left this process's network, and does work on
// request. A nil Namespace stands for the process's own network.
type Namespace struct {
	work   chan func()
	closed chan struct{}
}

// Do runs f in the namespace. The sockets, devices and programs that f makes stay
// there. Goroutines that it starts do not, and it must not block for long.
func (ns *Namespace) Do(f func() error) error {
	if ns == nil {
		return f()
	}
	done := make(chan error, 1)
	select {
	case ns.work <- func() { done <- f() }:
		return <-done
	case <-ns.closed:
		return net.ErrClosed
	}
}

// Listen opens a TCP port.
func (ns *Namespace) Listen(address netip.AddrPort) (listener *net.TCPListener, err error) {
	err = ns.Do(func() error {
		listener, err = net.ListenTCP("tcp4", net.TCPAddrFromAddrPort(address))
		return err
	})
	return listener, err
}

// DialContext connects to an IP address and port.
func (ns *Namespace) DialContext(ctx context.Context, network, address string) (conn net.Conn, err error) {
	err = ns.Do(func() error {
		conn, err = new(net.Dialer).DialContext(ctx, network, address)
		return err
	})
	return conn, err
}

// Dial is DialContext without a way to give up.
func (ns *Namespace) Dial(network, address string) (net.Conn, error) {
	return ns.DialContext(context.Background(), network, address)
}

// Close ends the thread, and with it the programs that child.Start began in it. The
// kernel removes the namespace once nothing is left in it.
func (ns *Namespace) Close() {
	if ns != nil {
		close(ns.closed)
	}
}
