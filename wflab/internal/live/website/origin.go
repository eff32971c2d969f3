// Package website serves recorded pages to a real browser. Each host answers
// under its own name, with TLS and HTTP/2 where it had them, and closes idle
// connections as it would. A page with bodies is replayed. For one without, a
// script has the browser make the same requests.
//
// Clients may lie in other containers, so they ask for each visit by RPC, on a
// Unix socket. Nothing of a page is written to a file.
package website

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/rpc"
	"sync"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/netns"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
)

// Pages are the loads that an origin can serve.
type Pages struct {
	Loads []page.Load
	// Contents has those of each site's recordings. A site that it lacks has
	// numbered hosts, which speak HTTP/2.
	Contents map[string][]*har.Content
}

// Notice is what clients know of an origin.
type Notice struct {
	Socket string
	Trust  Trust
}

// Origin owns a goroutine for its socket, and one for each client on it.
type Origin struct {
	Notice
	pages     Pages
	inside    *netns.Namespace
	address   netip.Addr
	authority *authority
	stop      context.CancelFunc
	running   sync.WaitGroup
}

// Listen starts an origin whose visits get ports on address.
func Listen(socket string, inside *netns.Namespace, address netip.Addr, pages Pages) (*Origin, error) {
	a, err := newAuthority()
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("unix", socket)
	if err != nil {
		return nil, err
	}
	o := &Origin{Notice: Notice{socket, a.Trust}, pages: pages, inside: inside, address: address, authority: a}
	ctx, stop := context.WithCancel(context.Background())
	o.stop = func() { listener.Close(); stop() }
	o.running.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			o.running.Go(func() { o.attend(ctx, conn) })
		}
	})
	return o, nil
}

// Close ends every visit.
func (o *Origin) Close() {
	o.stop()
	o.running.Wait()
}

// attend serves one visit, for as long as its client stays on the socket.
func (o *Origin) attend(ctx context.Context, conn net.Conn) {
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	d, calls := &desk{origin: o}, rpc.NewServer()
	if calls.RegisterName("Visit", d) == nil {
		calls.ServeConn(conn)
	}
	if d.server != nil {
		d.server.close()
	}
}

// Ticket says how a browser makes a visit.
type Ticket struct {
	// Address is where every one of its streams must go.
	Address string
	// URL is that of a replayed page, in whose every frame Script must run first.
	// Without one, Script is an expression that loads the page: see Outcome.
	URL, Script string
}

// Tally counts the requests to a replayed page, and those that found no match.
type Tally struct{ Requests, Unmatched int }

// desk has the calls of one client, which makes them in turn.
type desk struct {
	origin *Origin
	server *server
	replay *replay
}

func (d *desk) Open(name string, ticket *Ticket) error {
	if d.server != nil {
		return errors.New("a visit is open already")
	}
	o := d.origin
	for _, load := range o.pages.Loads {
		if load.Name != name {
			continue
		}
		p, _ := load.Draw()
		content := numbered(p)
		if all := o.pages.Contents[load.Site]; all != nil {
			content = all[load.Recording]
		}
		listener, err := o.inside.Listen(netip.AddrPortFrom(o.address, 0))
		if err != nil {
			return err
		}
		ticket.Address, ticket.URL = listener.Addr().String(), content.Start
		if content.Start == "" {
			ticket.Script = script(p, content.Origins)
			d.server = serve(listener, o.authority, hostsOf(p, content), generated(p))
		} else {
			ticket.Script, d.replay = repeatable(content.Began), newReplay(content.Answers)
			d.server = serve(listener, o.authority, hostsOf(p, content), d.replay)
		}
		return nil
	}
	return fmt.Errorf("the origin has no load named %q", name)
}

func (d *desk) Count(_ bool, tally *Tally) error {
	if d.replay != nil {
		*tally = d.replay.count()
	}
	return nil
}

// Visit is a client's hold on one load. The origin serves it until Close.
type Visit struct {
	Ticket
	calls *rpc.Client
}

// Open asks the origin to serve the load of a name.
func (n Notice) Open(name string) (*Visit, error) {
	calls, err := rpc.Dial("unix", n.Socket)
	if err != nil {
		return nil, fmt.Errorf("the origin is gone: %w", err)
	}
	v := &Visit{calls: calls}
	if err := calls.Call("Visit.Open", name, &v.Ticket); err != nil {
		return nil, errors.Join(err, calls.Close())
	}
	return v, nil
}

// Count returns the tally so far.
func (v *Visit) Count() (t Tally, err error) {
	err = v.calls.Call("Visit.Count", true, &t)
	return t, err
}

// Close cuts the visit's connections.
func (v *Visit) Close() { v.calls.Close() }
