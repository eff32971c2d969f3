package shaped

import (
	"context"
	"fmt"
	"maps"
	"net"
	"slices"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/internal/inforce"
	"github.com/chameleon-pt/chameleon/transports/base"
	"github.com/chameleon-pt/chameleon/transports/internal/handshake"
	"github.com/chameleon-pt/chameleon/transports/internal/identity"
)

type server struct {
	*commons
	handshakes *handshake.Server
	menu       *menu
	bridgeArgs options.Args
}

// NewServer implements base.Transport.
func (t Transport) NewServer(host base.Host, args options.Args) (base.Server, error) {
	menu, err := t.newMenu(args)
	if err != nil {
		return nil, &base.ConfigError{Err: err}
	}
	id, err := identity.Load(host.StateDir, t.Name(), args)
	if err != nil {
		return nil, err
	}
	s := &server{commons: newCommons(host), handshakes: handshake.NewServer(id, host.Replays), menu: menu, bridgeArgs: options.Args{"cert": id.Cert().String()}}
	if file := t.Defense.File; file != nil {
		s.bridgeArgs[file.Option] = menu.pick("").offer.FileHash
	}
	return s, nil
}

func (s *server) BridgeArgs() options.Args { return maps.Clone(s.bridgeArgs) }

// Settings implements inforce.Server.
func (s *server) Settings() (byDefault inforce.Setting, offered []inforce.Setting) {
	for _, one := range s.menu.settings[1:] {
		offered = append(offered, one.described)
	}
	return s.menu.settings[0].described, offered
}

func (s *server) Accept(ctx context.Context, raw net.Conn) (base.Conn, error) {
	session, err := s.handshakes.Accept(ctx, raw, nil)
	if err != nil {
		return nil, err
	}
	ch := newChannel(raw, session, s.commons)
	var h hello
	if err := ch.setUp(ctx, func() error { return s.exchange(ch, &h) }); err != nil {
		return nil, err
	}
	plan := s.menu.pick(h.Preset).plan
	plan.OldPeer, plan.PeerVersion = h.Version == oldestVersion, h.Version
	return ch.start(plan, scheduler.Bridge, nil)
}

func (s *server) exchange(ch *channel, h *hello) error {
	if err := ch.receiveJSON(h); err != nil {
		return err
	}
	// Even a client that wants something else gets the offer, to tell its user.
	o := s.menu.pick(h.Preset).offer.forVersion(h.Version)
	if slices.Contains(h.Ciphers, aesGCM) && slices.Contains(s.ciphers, aesGCM) {
		o.Cipher = aesGCM
	}
	ch.version, ch.cipher = o.Version, o.Cipher
	if err := ch.send(o.encode()); err != nil {
		return err
	}
	if h.Defense != o.Defense || h.Version < oldestVersion {
		return fmt.Errorf("shaped: the client asked for %+.40q, version %d", h.Defense, h.Version)
	}
	var r request
	if err := ch.receiveJSON(&r); err != nil {
		return err
	}
	if r.SendFile {
		return ch.send(s.menu.files[o.FileHash])
	}
	// Going by the offer's list sends each file at most once.
	for i, file := range o.Files {
		if slices.Contains(r.SendFiles, i) {
			if err := ch.send(s.menu.files[file.Hash]); err != nil {
				return err
			}
		}
	}
	return nil
}
