// Package admit bounds the handshakes in progress and the open connections.
package admit

import (
	"container/list"
	"context"
	"sync"
)

// Gate counts the connections of a process.
//
// A bridge holds a peer that fails its handshake for a minute or so, while a
// real client needs one round trip. So a newcomer displaces the oldest
// handshake: were it refused, a few silent sockets would lock everyone out.
type Gate struct {
	maxHandshakes, maxConnections int

	mu          sync.Mutex
	handshakes  list.List // of *Ticket, oldest first
	connections int
}

// NewGate returns a gate with these limits, each at least 1.
func NewGate(maxHandshakes, maxConnections int) *Gate {
	return &Gate{maxHandshakes: maxHandshakes, maxConnections: maxConnections}
}

// Ticket is one connection's place.
type Ticket struct {
	gate   *Gate
	ctx    context.Context
	cancel context.CancelFunc

	// Guarded by gate.mu.
	place    *list.Element
	admitted bool
}

// Enter starts a handshake, and reports whether that displaced another.
func (g *Gate) Enter(ctx context.Context) (ticket *Ticket, displaced bool) {
	ticket = &Ticket{gate: g}
	ticket.ctx, ticket.cancel = context.WithCancel(ctx)
	g.mu.Lock()
	defer g.mu.Unlock()
	if displaced = g.handshakes.Len() >= g.maxHandshakes; displaced {
		g.handshakes.Front().Value.(*Ticket).endHandshake()
	}
	ticket.place = g.handshakes.PushBack(ticket)
	return ticket, displaced
}

// DisplaceOldest ends the oldest handshake, if there is one.
func (g *Gate) DisplaceOldest() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if oldest := g.handshakes.Front(); oldest != nil {
		oldest.Value.(*Ticket).endHandshake()
	}
}

// Handshake returns the context of the handshake.
func (t *Ticket) Handshake() context.Context { return t.ctx }

// Admit ends the handshake, and reports whether the connection has room.
func (t *Ticket) Admit() bool {
	t.gate.mu.Lock()
	defer t.gate.mu.Unlock()
	t.endHandshake()
	if !t.admitted && t.gate.connections < t.gate.maxConnections {
		t.admitted = true
		t.gate.connections++
	}
	return t.admitted
}

// Leave gives the place up.
func (t *Ticket) Leave() {
	t.gate.mu.Lock()
	defer t.gate.mu.Unlock()
	t.endHandshake()
	if t.admitted {
		t.admitted = false
		t.gate.connections--
	}
}

func (t *Ticket) endHandshake() {
	t.cancel()
	if t.place != nil {
		t.gate.handshakes.Remove(t.place)
		t.place = nil
	}
}
