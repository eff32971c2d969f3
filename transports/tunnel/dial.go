// Package tunnel carries any stream over a transport, without tor. [Listen]
// runs the bridge's end and gives a bridge line; [Dial] takes that line.
//
// A tunnel is encrypted, authenticates the bridge and shapes its traffic. It
// gives no anonymity: the bridge sees the client's address and the stream.
package tunnel

import (
	"context"
	"net"
	"sync"

	"github.com/chameleon-pt/chameleon/common/bridgeline"
	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/transports/base"
)

// Dial connects with a [Dialer] of its own. Keep a Dialer to connect often.
func Dial(ctx context.Context, line string) (base.Conn, error) { return new(Dialer).Dial(ctx, line) }

// Dialer connects to bridges. Its connections share their pools, and the count
// for a line's cap. The zero value works, and it is safe for concurrent use.
type Dialer struct {
	// StateDir, if set, keeps the pools fetched from bridges between runs.
	StateDir string
	// Notify, if set, takes messages that the user should see.
	Notify func(message string)
	// DialContext, if set, opens the TCP connection.
	DialContext base.DialFunc

	mu      sync.Mutex
	clients map[string]base.Client
}

// Dial connects to the bridge that a bridge line names. ctx bounds the
// handshake, and does not end the connection. A mistake in the line is a
// [*base.ConfigError].
func (d *Dialer) Dial(ctx context.Context, line string) (base.Conn, error) {
	parsed, err := bridgeline.Parse(line)
	if err != nil {
		return nil, &base.ConfigError{Err: err}
	}
	client, err := d.client(parsed.Transport)
	if err != nil {
		return nil, &base.ConfigError{Err: err}
	}
	dial := d.DialContext
	if dial == nil {
		dial = new(net.Dialer).DialContext
	}
	return client.Dial(ctx, dial, parsed.Address.String(), parsed.Args)
}

func (d *Dialer) client(name string) (base.Client, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if client, ok := d.clients[name]; ok {
		return client, nil
	}
	transport, err := transports.Lookup(name)
	if err != nil {
		return nil, err
	}
	if d.clients == nil {
		d.clients = map[string]base.Client{}
	}
	d.clients[name] = transport.NewClient(base.Host{StateDir: d.StateDir, Notify: d.Notify})
	return d.clients[name], nil
}
