package proxy

import (
	"context"
	"errors"
	"net"
	"runtime/debug"

	"github.com/chameleon-pt/chameleon/common/admit"
	"github.com/chameleon-pt/chameleon/internal/accept"
	"github.com/chameleon-pt/chameleon/proxy/internal/egress"
	"github.com/chameleon-pt/chameleon/proxy/internal/relay"
)

// openFunc does a connection's handshakes, within ctx, and returns the two
// streams to join. It calls admit before it tells tor of the connection. It
// logs its own failures, and returns ok only if admit did.
type openFunc func(ctx context.Context, accepted net.Conn, admit func() bool) (tor, tunnel net.Conn, ok bool)

func (p *proxy) acceptLoop(name string, listener net.Listener, open openFunc) {
	accept.Loop{
		Gate: p.gate, Running: &p.running,
		Failed:    func(err error) { p.log.Alertf("%s: cannot accept connections for now: %v", name, err) },
		Displaced: func() { p.log.Alertf("dropping the oldest handshakes: -maxHandshakes is %d", p.cfg.maxHandshakes) },
		Serve: func(ticket *admit.Ticket, accepted net.Conn) {
			p.serve(ticket.Handshake(), name, accepted, ticket.Admit, open)
		},
	}.Run(p.accepting, listener)
}

// serve carries one connection from its handshake to its end.
func (p *proxy) serve(ctx context.Context, name string, accepted net.Conn, admit func() bool, open openFunc) {
	defer accepted.Close()
	defer p.links.release(accepted)
	defer func() {
		if value := recover(); value != nil {
			p.reportPanic(name, &relay.PanicError{Value: value, Stack: debug.Stack()})
		}
	}()

	counts := p.totals.For(name)
	tor, tunnel, ok := open(ctx, accepted, func() bool {
		admitted := admit()
		if !admitted {
			counts.Refused.Add(1)
			p.log.Alertf("refusing connections: -maxConnections is %d", p.cfg.maxConnections)
		}
		return admitted
	})
	if !ok {
		counts.Failed.Add(1)
		return
	}
	counts.Connections.Add(1)
	counts.Open.Add(1)
	defer counts.Open.Add(-1)
	peer := tunnel.RemoteAddr()
	p.log.Infof("%s(%s): new connection", name, peer)
	err := relay.Run(p.limitIfRemote(tor), tunnel)
	if panicked, ok := errors.AsType[*relay.PanicError](err); ok {
		p.reportPanic(name, panicked)
	} else if err != nil && !errors.Is(err, egress.ErrBudget) {
		p.log.Warnf("%s(%s): closed connection: %v", name, peer, err)
	} else {
		p.log.Infof("%s(%s): closed connection", name, peer)
	}
}

func (p *proxy) reportPanic(name string, err *relay.PanicError) {
	p.log.Alertf("%s: a bug ended one connection: %v", name, err)
	p.log.Errorf("%s: %v\n%s", name, err, err.Stack)
}
