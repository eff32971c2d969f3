// Package obfs4 is the obfs4 transport, wire-compatible with obfs4proxy 0.0.14.
// It makes a stream look like random bytes. It does not hide which website the
// stream carries.
package obfs4

import (
	"context"
	"net"
	"strconv"

	"github.com/chameleon-pt/chameleon/common/framing"
	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/transports/base"
	"github.com/chameleon-pt/chameleon/transports/internal/handshake"
	"github.com/chameleon-pt/chameleon/transports/internal/identity"
)

const (
	name      = "obfs4"
	iatOption = "iat-mode"
)

// Kinds of frame. Others are authenticated and dropped.
const (
	kindPayload = 0
	kindSeed    = 1
)

// New returns the transport.
func New() base.Transport { return transport{} }

// Options lists what a bridge's ServerTransportOptions may hold.
func Options() options.Schema { return append(options.Schema{iatModeOption()}, identity.Options()...) }

// ClientOptions lists what a bridge line may hold.
func ClientOptions() options.Schema { return append(identity.ClientOptions(), iatModeOption()) }

func iatModeOption() options.Option {
	return options.Int(iatOption, int(iatNone), int(iatNone), int(iatParanoid),
		"How this end sends: 0 at once, 1 in full segments with pauses, 2 in segments of drawn sizes with pauses.")
}

func resolveMode(schema options.Schema, args options.Args) (iatMode, error) {
	values, err := schema.Resolve(args)
	if err != nil {
		return 0, &base.ConfigError{Err: err}
	}
	return iatMode(values.Int(iatOption)), nil
}

type transport struct{}

func (transport) Name() string { return name }

func (transport) NewClient(host base.Host) base.Client {
	return &client{endpoint{host: host}}
}

func (transport) NewServer(host base.Host, args options.Args) (base.Server, error) {
	mode, err := resolveMode(Options(), args)
	if err != nil {
		return nil, err
	}
	id, err := identity.Load(host.StateDir, name, args)
	if err != nil {
		return nil, err
	}
	if _, given := args[iatOption]; !given {
		mode = iatMode(id.IATMode)
	}
	return &server{
		endpoint: endpoint{host: host}, id: id, mode: mode,
		shape:      newShape(id.Seed, host.BiasedLengths),
		handshakes: handshake.NewServer(id, host.Replays),
	}, nil
}

type client struct{ endpoint }

func (c *client) Dial(ctx context.Context, dial base.DialFunc, address string, args options.Args) (base.Conn, error) {
	args, warning, err := ClientOptions().Sift(args)
	if err != nil {
		return nil, &base.ConfigError{Err: err}
	}
	if warning != "" && c.host.Notify != nil {
		c.host.Notify(warning)
	}
	mode, err := resolveMode(ClientOptions(), args)
	if err != nil {
		return nil, err
	}
	cert, err := identity.ParseCert(args)
	if err != nil {
		return nil, err
	}
	raw, err := dial(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	session, err := handshake.Client(ctx, raw, cert)
	if err != nil {
		return nil, err
	}
	conn := c.newConn(raw, session, mode, nil)
	conn.in.wantSeed = true
	return conn, nil
}

type server struct {
	endpoint
	id         *identity.Identity
	mode       iatMode
	shape      *shape
	handshakes *handshake.Server
}

func (s *server) BridgeArgs() options.Args {
	return options.Args{"cert": s.id.Cert().String(), iatOption: strconv.Itoa(int(s.mode))}
}

func (s *server) Accept(ctx context.Context, raw net.Conn) (base.Conn, error) {
	session, err := s.handshakes.Accept(ctx, raw, func(e *framing.Encoder) []byte {
		return e.Append(nil, kindSeed, s.id.Seed[:], 0)
	})
	if err != nil {
		return nil, err
	}
	s.observe(true, 0, len(s.id.Seed))
	return s.newConn(raw, session, s.mode, s.shape), nil
}
