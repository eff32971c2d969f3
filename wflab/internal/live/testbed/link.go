package testbed

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/netns"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/observer"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/packetlink"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/tap"
)

const linksSocket = "links"

func (c Config) hasPackets() bool { return c.Link != nil && c.Link.Packets() }

// proxyCommand is the program and its flags, for an end of a link.
func (n *Network) proxyCommand(flags ...string) []string {
	if n.cfg.hasPackets() && n.cfg.Link.Congestion != tap.Chosen {
		flags = append(flags, "-keepCongestion")
	}
	return append([]string{n.proxy}, flags...)
}

// TryPackets returns why this process cannot make a link of packets, or nil.
func TryPackets(congestion string) error {
	trial, err := netns.New()
	if err != nil {
		return err
	}
	defer trial.Close()
	return trial.Do(func() error {
		end, err := packetlink.BridgeEnd(1, congestion)
		if err == nil {
			end.Close()
		}
		return err
	})
}

// isolate makes the namespaces that a link of packets joins.
func (n *Network) isolate() (err error) {
	if !n.cfg.hasPackets() {
		return nil
	}
	if n.core, err = netns.New(); err == nil {
		n.access, err = netns.New()
	}
	return err
}

// link gives a client a link of its own, and the address that leads over it to bridge.
func (n *Network) link(bridge netip.AddrPort) (observer.Tap, netip.AddrPort, error) {
	path := *n.cfg.Link
	if !path.Packets() {
		t, err := tap.Listen(bridge, path)
		if err != nil {
			return nil, bridge, err
		}
		n.own(t)
		return t, t.Addr(), nil
	}
	far, err := n.bridgeEnd()
	if err != nil {
		return nil, bridge, err
	}
	var near packetlink.End
	err = n.access.Do(func() (err error) {
		near, err = packetlink.ClientEnd(far.Number, path.HostsCongestion())
		return err
	})
	if err != nil {
		return nil, bridge, errors.Join(err, far.Close())
	}
	link := packetlink.Start(near, far, path)
	n.own(link)
	return link, netip.AddrPortFrom(far.BridgeAddress(), bridge.Port()), nil
}

func (n *Network) newBridgeEnd() (end packetlink.End, err error) {
	n.mu.Lock()
	n.links++
	number := n.links
	n.mu.Unlock()
	err = n.core.Do(func() error {
		end, err = packetlink.BridgeEnd(number, n.cfg.Link.HostsCongestion())
		return err
	})
	return end, err
}

// lender is the socket on which a bridge's container gives its ends of links to
// the clients' containers, which then carry the packets.
type lender struct{ listener *net.UnixListener }

func (l lender) Close() { l.listener.Close() }

func (n *Network) lendEnds(socket string) error {
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: socket})
	if err != nil {
		return err
	}
	n.own(lender{listener})
	go func() { // until Close
		for conn, err := listener.AcceptUnix(); err == nil; conn, err = listener.AcceptUnix() {
			end, err := n.newBridgeEnd()
			if err == nil {
				err = end.Send(conn)
			}
			if conn.Close(); err != nil {
				n.cfg.Progress(fmt.Sprint("A client got no link: ", err))
			}
		}
	}()
	return nil
}

func borrowEnd(socket string) (end packetlink.End, err error) {
	conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: socket})
	if err == nil {
		defer conn.Close()
		end, err = packetlink.Receive(conn)
	}
	if err != nil {
		err = fmt.Errorf("the bridge's container gave no link of packets; its log says why, and LINK=relay needs none: %w", err)
	}
	return end, err
}
