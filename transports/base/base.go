// Package base is the seam between the transports and the program that runs
// them. Transports know nothing of tor, SOCKS or upstream proxies.
package base

import (
	"context"
	"net"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/replay"
)

// Transport is one protocol, under the name that a torrc uses.
type Transport interface {
	Name() string
	// NewClient returns the client side, which serves any number of bridges.
	NewClient(host Host) Client
	// NewServer checks the options, and loads or creates the bridge's identity.
	NewServer(host Host, args options.Args) (Server, error)
}

// Client connects to bridges. It is safe for concurrent use.
type Client interface {
	// Dial checks the bridge line's args, connects through dial and completes
	// the handshake. ctx bounds only that; it does not end the connection.
	Dial(ctx context.Context, dial DialFunc, address string, args options.Args) (Conn, error)
}

// Server is the bridge's side. It is safe for concurrent use.
type Server interface {
	// BridgeArgs returns the arguments that a client's bridge line needs.
	BridgeArgs() options.Args
	// Accept takes over raw and completes the handshake. A peer that fails it
	// hears nothing, and is held for a while; then raw is closed. Cancelling
	// ctx cuts that short, but does not end an accepted connection.
	Accept(ctx context.Context, raw net.Conn) (Conn, error)
}

// Conn is a tunnelled stream. Close delivers what was written before it, as
// long as the peer keeps reading.
type Conn interface {
	net.Conn
	// CloseWrite ends the stream in one direction, after what was written.
	CloseWrite() error
}

// Throttled is an underlying connection whose writes wait for their share of a
// rate. A transport that pads then commits to few dummies at a time.
type Throttled interface {
	// Share returns the bytes a second that a writer can expect now.
	Share() float64
}

// DialFunc opens the underlying connection, as net.Dialer.DialContext does.
type DialFunc func(ctx context.Context, network, address string) (net.Conn, error)

// Host is what the program lends to a transport.
type Host struct {
	// StateDir holds identities and cached files. A client may leave it empty.
	StateDir string
	// Replays must be the same for all servers of a process: most share an
	// identity, so a handshake seen on one port could be replayed to another.
	Replays *replay.Filter
	// BiasedLengths is obfs4proxy's -obfs4-distBias.
	BiasedLengths bool
	// KeepCongestion leaves a defense's sockets with the system's congestion
	// control. Otherwise they use BBR where they may.
	KeepCongestion bool
	// Notify, if set, takes a message that the user should see. It names no
	// address and says nothing of what the traffic was.
	Notify func(message string)
	// OnFrame, if set, sees every frame after the handshake. It is called from
	// several goroutines, and must not block.
	OnFrame func(Frame)
}

// Frame is one frame as the end that sent or received it knows it.
type Frame struct {
	Time    time.Time
	Sent    bool
	Payload int // bytes of the user's stream; 0 in dummy and control frames
	Padding int // the rest of the frame's room
}

// ConfigError is a failure that the user must mend in a torrc or bridge line.
// Its text is safe to show in tor's log: it holds no address.
type ConfigError struct{ Err error }

func (e *ConfigError) Error() string { return e.Err.Error() }
func (e *ConfigError) Unwrap() error { return e.Err }
