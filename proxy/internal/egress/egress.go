// Package egress holds all that a process sends to a rate and to a budget for
// each day. It makes a writer wait, or ends its connection. It never drops a
// byte, and cannot tell padding from data.
package egress

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/chameleon-pt/chameleon/transports/base"
)

// Limits are shared by all the connections of a process.
type Limits struct {
	pacer  *pacer // nil without a rate
	budget *Budget

	mu      sync.Mutex
	senders map[*conn]struct{} // the open connections that have written
}

// New takes bytes a second, or 0 for any rate.
func New(rate float64, budget *Budget) *Limits {
	l := &Limits{budget: budget, senders: map[*conn]struct{}{}}
	if rate > 0 {
		l.pacer = newPacer(rate)
	}
	return l
}

// Wrap puts a socket under the limits. If patience is not 0, a peer that takes
// no byte for so long is cut off.
//
// A spent budget closes a socket no sooner than its first write, so a probe
// meets the same silence as on any other day.
func (l *Limits) Wrap(socket net.Conn, patience time.Duration) net.Conn {
	return &conn{Conn: socket, limits: l, patience: patience, changed: make(chan struct{}, 1)}
}

// Dialer puts the sockets that dial opens under the limits.
func (l *Limits) Dialer(dial base.DialFunc) base.DialFunc {
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		if err := l.charge(0); err != nil {
			return nil, err
		}
		socket, err := dial(ctx, network, address)
		if err != nil {
			return nil, err
		}
		return l.Wrap(socket, 0), nil
	}
}

// charge counts bytes that are about to leave. If they may not, no connection
// can go on.
func (l *Limits) charge(bytes int) error {
	err := l.budget.take(int64(bytes))
	if errors.Is(err, ErrBudget) {
		l.mu.Lock()
		senders := l.senders
		l.senders = map[*conn]struct{}{}
		l.mu.Unlock()
		for c := range senders {
			c.Close()
		}
	}
	return err
}

func (l *Limits) join(c *conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.senders[c] = struct{}{}
}

func (l *Limits) leave(c *conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.senders, c)
}
