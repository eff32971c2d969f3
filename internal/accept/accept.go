// Package accept is the accept loop of the proxy and of a tunnel's listener.
package accept

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/chameleon-pt/chameleon/common/admit"
)

// The wait for a free descriptor doubles, between these bounds.
const (
	FirstBackOff = 5 * time.Millisecond
	LastBackOff  = time.Second
)

// Loop gives each connection a place in a gate, and a goroutine.
type Loop struct {
	Gate    *admit.Gate
	Running *sync.WaitGroup // counts the connections' goroutines
	// Serve owns the connection. Its ticket ends when it returns.
	Serve func(*admit.Ticket, net.Conn)
	// These are told of trouble, if they are set.
	Failed    func(error)
	Displaced func()
}

// Run returns when the listener is closed. The end of ctx ends the handshakes.
func (l Loop) Run(ctx context.Context, listener net.Listener) {
	backOff := FirstBackOff
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			// Descriptors have run out, most likely, and probes hold some.
			if l.Failed != nil {
				l.Failed(err)
			}
			l.Gate.DisplaceOldest()
			time.Sleep(backOff)
			backOff = min(2*backOff, LastBackOff)
			continue
		}
		backOff = FirstBackOff
		ticket, displaced := l.Gate.Enter(ctx)
		if displaced && l.Displaced != nil {
			l.Displaced()
		}
		l.Running.Go(func() {
			defer ticket.Leave()
			l.Serve(ticket, conn)
		})
	}
}
