package testbed

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/testbed/torrc"
)

// Node is one container's part of a network. Its methods run a role until ctx
// ends or the role's tor does.
type Node struct {
	Config
	// Shared is a folder that every node has, empty when the network starts.
	Shared string
	// Ready is a file that is made once the role serves, for a health check.
	Ready string
}

type offerNotice struct {
	offer
	Quiet time.Duration // 0 if the transport is no defense
}

// subnets returns the container's IPv4 addresses, loopback aside.
func subnets() (found []netip.Prefix, err error) {
	addresses, err := net.InterfaceAddrs()
	for _, address := range addresses {
		if p, err := netip.ParsePrefix(address.String()); err == nil && p.Addr().Is4() && !p.Addr().IsLoopback() {
			found = append(found, p)
		}
	}
	if err == nil && (len(found) == 0 || slices.ContainsFunc(found, func(p netip.Prefix) bool { return !p.Addr().IsPrivate() })) {
		err = errors.New("a node runs in a container that has private addresses, and no others")
	}
	return found, err
}

// run calls start with a time limit, and then serve until tor exits.
func (node Node) run(ctx context.Context, start func(context.Context, *Network, []netip.Prefix) (*process, error), serve func(context.Context) error) (err error) {
	own, err := subnets()
	if err != nil {
		return err
	}
	n := newNetwork(node.Config, own[0].Addr())
	defer func() { err = errors.Join(err, n.Close()) }()
	if err := n.prepare(); err != nil {
		return err
	}
	starting, cancel := context.WithTimeout(ctx, startLimit)
	defer cancel()
	tor, err := start(starting, n, own)
	if err != nil {
		return err
	}
	if err := node.announce(); err != nil {
		return err
	}
	serving, stop := context.WithCancel(ctx)
	ended := make(chan error, 1)
	go func() {
		defer stop()
		ended <- tor.await(serving, "it was stopped", func() (bool, error) { return false, nil })
	}()
	if serve != nil {
		err = serve(serving)
		stop()
	}
	if torErr := <-ended; err == nil && serve == nil || errors.Is(err, context.Canceled) {
		err = torErr
	}
	if ctx.Err() != nil {
		return nil
	}
	return err
}

func (node Node) announce() error {
	node.Progress("Ready")
	return os.WriteFile(node.Ready, nil, 0o600)
}

func (node Node) board() board { return board(node.Shared) }

// join learns the authorities from the board.
func (node Node) join(ctx context.Context, n *Network) error {
	n.layout.Authorities = make([]torrc.Authority, authorityCount)
	for i := range authorityCount {
		if err := node.board().await(ctx, authorityName(i), &n.layout.Authorities[i]); err != nil {
			return err
		}
	}
	return nil
}

// Authority runs authority 1, 2 or 3.
func (node Node) Authority(ctx context.Context, number int) error {
	if number < 1 || number > authorityCount {
		return fmt.Errorf("an authority's number is from 1 to %d", authorityCount)
	}
	name := authorityName(number - 1)
	return node.run(ctx, func(ctx context.Context, n *Network, _ []netip.Prefix) (*process, error) {
		if !node.board().claim(name + "-started") {
			return nil, errors.New("the shared volume is of an earlier network: remove it with compose down -v")
		}
		a := n.authority(number-1, [3]uint16{9001, 9030, 9002})
		if err := makeAuthorityKeys(ctx, &a); err != nil {
			return nil, err
		}
		if err := node.board().post(name, a); err != nil {
			return nil, err
		}
		if err := node.join(ctx, n); err != nil {
			return nil, err
		}
		tor, err := n.startAuthority(ctx, a)
		if err != nil {
			return nil, err
		}
		return tor, node.board().post(name+"-ready", true)
	}, nil)
}

// Bridge relays on the authorities' subnet, and takes clients on its other one.
func (node Node) Bridge(ctx context.Context) error {
	return node.run(ctx, func(ctx context.Context, n *Network, own []netip.Prefix) (*process, error) {
		if err := node.join(ctx, n); err != nil {
			return nil, err
		}
		var entrance netip.Addr
		for _, subnet := range own {
			if subnet.Contains(n.layout.Authorities[0].Address) {
				n.address = subnet.Addr()
			} else {
				entrance = subnet.Addr()
			}
		}
		for i := range authorityCount {
			if err := node.board().await(ctx, authorityName(i)+"-ready", new(bool)); err != nil {
				return nil, err
			}
		}
		if n.cfg.hasPackets() {
			if err := n.lendEnds(node.board().path(linksSocket)); err != nil {
				return nil, err
			}
		}
		tor, err := n.startBridge(ctx, "bridge", entrance)
		if err != nil {
			return nil, err
		}
		return tor, node.publishBridge(n)
	}, nil)
}

func (node Node) publishBridge(n *Network) error {
	defaults, err := n.layout.Defaults()
	if err != nil {
		return err
	}
	if err := node.board().write("network.torrc", []byte(defaults)); err != nil {
		return err
	}
	var notices []offerNotice
	for _, o := range n.offers {
		quiet, _ := o.Quiet(node.Known) // the proxy has accepted the same options
		notices = append(notices, offerNotice{o, quiet})
		if err := node.board().write("lines/"+o.Name(), []byte("Bridge "+o.Line+"\n")); err != nil {
			return err
		}
	}
	return node.board().post("bridge", notices)
}

// Origin serves a site.
func (node Node) Origin(ctx context.Context, site Site) error {
	own, err := subnets()
	if err != nil {
		return err
	}
	o, err := startOrigin(nil, own[0].Addr(), site)
	if err != nil {
		return err
	}
	defer o.close()
	if err := errors.Join(node.board().post("origin", o.originNotice), node.announce()); err != nil {
		return err
	}
	<-ctx.Done()
	return nil
}
