package shaped

import (
	"context"
	"fmt"
	"maps"
	"net"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/transports/base"
	"github.com/chameleon-pt/chameleon/transports/internal/handshake"
	"github.com/chameleon-pt/chameleon/transports/internal/identity"
)

type server struct {
	host       base.Host
	handshakes *handshake.Server
	plan       scheduler.Plan
	offer      offer
	file       []byte
	bridgeArgs options.Args
	buffers    bufferPool
}

// NewServer implements base.Transport.
func (t Transport) NewServer(host base.Host, args options.Args) (base.Server, error) {
	spec, plan, err := t.configure(args)
	if err != nil {
		return nil, &base.ConfigError{Err: err}
	}
	id, err := identity.Load(host.StateDir, t.Name(), args)
	if err != nil {
		return nil, err
	}
	s := &server{
		host: host, handshakes: handshake.NewServer(id, host.Replays), plan: plan, file: spec.ClientData(),
		offer:      offer{Version: protocolVersion, Defense: t.Name(), Options: spec.Values.Args()},
		bridgeArgs: options.Args{"cert": id.Cert().String()},
	}
	if spec.File != nil {
		delete(s.offer.Options, spec.File.Option) // a path on this machine
		s.offer.FileHash, s.offer.FileSize = defense.Hash(s.file), len(s.file)
		s.bridgeArgs[spec.File.Option] = s.offer.FileHash
	}
	return s, nil
}

func (t Transport) configure(args options.Args) (defense.Spec, scheduler.Plan, error) {
	if _, err := t.BridgeOptions().Resolve(args); err != nil {
		return defense.Spec{}, scheduler.Plan{}, err
	}
	own, _ := args.Split(t.Defense.Options)
	spec, err := t.Defense.Configure(own)
	if err != nil {
		return defense.Spec{}, scheduler.Plan{}, err
	}
	plan, err := spec.Plan()
	return spec, plan, err
}

func (s *server) BridgeArgs() options.Args { return maps.Clone(s.bridgeArgs) }

func (s *server) Accept(ctx context.Context, raw net.Conn) (base.Conn, error) {
	session, err := s.handshakes.Accept(ctx, raw, nil)
	if err != nil {
		return nil, err
	}
	ch := newChannel(raw, session, &s.buffers, s.host)
	var h hello
	if err := ch.setUp(ctx, func() error { return s.exchange(ch, &h) }); err != nil {
		return nil, err
	}
	plan := s.plan
	plan.OldPeer, plan.PeerVersion = h.Version == oldestVersion, h.Version
	return ch.start(plan, scheduler.Bridge, nil)
}

// offerFor leaves out a preset's name that a client of version 1 would refuse.
// The offer spells out all that the preset implies.
func (s *server) offerFor(version int) offer {
	o := s.offer
	o.Version = min(max(version, oldestVersion), protocolVersion)
	if version <= oldestVersion {
		o.Options = maps.Clone(o.Options)
		if preset := o.Options[presetOption]; preset == defense.Modern || preset == "steady" {
			delete(o.Options, presetOption)
		}
	}
	return o
}

func (s *server) exchange(ch *channel, h *hello) error {
	if err := ch.receiveJSON(h); err != nil {
		return err
	}
	// Even a client that wants something else gets the offer, to tell its user.
	if err := ch.sendJSON(s.offerFor(h.Version)); err != nil {
		return err
	}
	if h.Defense != s.offer.Defense || h.Version < oldestVersion {
		return fmt.Errorf("shaped: the client asked for %+.40q, version %d", h.Defense, h.Version)
	}
	var r request
	if err := ch.receiveJSON(&r); err != nil || !r.SendFile {
		return err
	}
	return ch.send(s.file)
}
