package tunnel

import (
	"context"
	"net"
	"sync"

	"github.com/chameleon-pt/chameleon/common/admit"
	"github.com/chameleon-pt/chameleon/common/bridgeline"
	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/internal/accept"
	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/transports/base"
)

// maxPending bounds the peers that shake hands or wait for Accept.
const maxPending = 1024

// Listener is a [net.Listener] that yields only peers who passed the handshake.
// Its connections are of type [base.Conn].
type Listener struct {
	socket net.Listener
	server base.Server
	line   bridgeline.Line
	ready  chan base.Conn

	open    context.Context
	shut    context.CancelFunc
	running sync.WaitGroup // the accept loop, and a goroutine for each pending peer
}

// Listen serves a transport on a TCP address. spec is its name and the bridge's
// options, such as "chameleon preset=light". ctx bounds only the start.
//
// stateDir holds the identity, which is made on first use. Give each listener
// its own: listeners do not share their memory of replayed handshakes.
func Listen(ctx context.Context, spec, address, stateDir string) (*Listener, error) {
	name, args, err := options.ParseSpec(spec)
	if err != nil {
		return nil, &base.ConfigError{Err: err}
	}
	transport, err := transports.Lookup(name)
	if err != nil {
		return nil, &base.ConfigError{Err: err}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	server, err := transport.NewServer(base.Host{StateDir: stateDir}, args)
	if err != nil {
		return nil, err
	}
	socket, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	l := &Listener{
		socket: socket, server: server, ready: make(chan base.Conn),
		line: bridgeline.Line{Transport: name, Address: socket.Addr().(*net.TCPAddr).AddrPort(), Args: server.BridgeArgs()},
	}
	l.open, l.shut = context.WithCancel(context.Background())
	loop := accept.Loop{Gate: admit.NewGate(maxPending, 1), Running: &l.running, Serve: l.offer}
	l.running.Go(func() { loop.Run(l.open, socket) })
	return l, nil
}

// BridgeLine returns the line for [Dial]. It holds the address listened on, for
// which clients elsewhere may need the public one.
func (l *Listener) BridgeLine() string { return l.line.String() }

// Addr returns the address listened on.
func (l *Listener) Addr() net.Addr { return l.socket.Addr() }

// Accept waits for the next client.
func (l *Listener) Accept() (net.Conn, error) { return l.AcceptContext(context.Background()) }

// AcceptContext waits for the next client, until ctx ends.
func (l *Listener) AcceptContext(ctx context.Context) (base.Conn, error) {
	select {
	case conn := <-l.ready:
		return conn, nil
	case <-l.open.Done():
		return nil, net.ErrClosed
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Close drops the peers not yet accepted. Accepted connections go on.
func (l *Listener) Close() error {
	l.shut()
	defer l.running.Wait()
	return l.socket.Close()
}

func (l *Listener) offer(ticket *admit.Ticket, raw net.Conn) {
	ctx := ticket.Handshake()
	conn, err := l.server.Accept(ctx, raw)
	if err != nil {
		return
	}
	select {
	case l.ready <- conn:
	case <-ctx.Done():
		raw.Close() // first, so that Close waits for no peer
		conn.Close()
	}
}
