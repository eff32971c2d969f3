package transports

import (
	"context"
	"errors"
	"net"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/transports/base"
	"github.com/chameleon-pt/chameleon/transports/obfs4"
)

// Probe connects to a bridge as a client would, sends no data, and hangs up. It
// returns the defense's settings there; an obfs4 bridge tells none. A bridge
// that does not run what the line says is a [*base.ConfigError].
func (r Registry) Probe(ctx context.Context, dial base.DialFunc, name, address string, args options.Args) (options.Args, error) {
	var raw net.Conn
	keep := func(ctx context.Context, network, address string) (_ net.Conn, err error) {
		raw, err = dial(ctx, network, address)
		return raw, err
	}
	if name == obfs4Name {
		return nil, probeObfs4(ctx, keep, address, args)
	}
	t, err := r.lookupShaped(name)
	if err != nil {
		return nil, &base.ConfigError{Err: err}
	}
	conn, settings, err := t.Probe(ctx, keep, address, args)
	if err != nil {
		return nil, err
	}
	raw.Close() // first, so that Close waits for no padding
	conn.Close()
	return settings, nil
}

// probeObfs4 waits for the frame that an obfs4 bridge sends unasked. A defense
// with the same identity passes the handshake too, but then waits for the client.
func probeObfs4(ctx context.Context, dial base.DialFunc, address string, args options.Args) error {
	errHeard := errors.New("a frame came")
	waiting, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	host := base.Host{OnFrame: func(base.Frame) { stop(errHeard) }}
	conn, err := obfs4.New().NewClient(host).Dial(ctx, dial, address, args)
	if err != nil {
		return err
	}
	defer conn.Close()
	context.AfterFunc(waiting, func() { conn.Close() })
	_, _ = conn.Read(make([]byte, 1)) // the cause tells how it ended
	switch cause := context.Cause(waiting); {
	case errors.Is(cause, errHeard):
		return nil
	case errors.Is(cause, context.Canceled):
		return cause
	}
	return &base.ConfigError{Err: errors.New("the bridge holds this cert, but does not speak obfs4 on this port; it may run a defense there")}
}
