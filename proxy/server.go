package proxy

import (
	"cmp"
	"context"
	"errors"
	"net"
	"os"
	"strings"
	"syscall"
	"time"

	pt "git.torproject.org/pluggable-transports/goptlib.git"

	"github.com/chameleon-pt/chameleon/common/replay"
	"github.com/chameleon-pt/chameleon/internal/accept"
	"github.com/chameleon-pt/chameleon/proxy/internal/egress"
	"github.com/chameleon-pt/chameleon/transports/base"
)

func (p *proxy) startServers() error {
	// goptlib would fail every transport for one malformed option.
	allOptions := takeEnv(envServerOptions)
	if err := prepareServerEnv(); err != nil {
		return envError(err)
	}
	info, err := pt.ServerSetup(nil)
	if err != nil {
		return err
	}
	announceVersion()
	if err := p.openState(); err != nil {
		return err
	}
	p.replays = replay.NewFilter()
	parsed := parseServerOptions(allOptions, strings.Split(os.Getenv(envServerTransports), ","))
	var failed []pt.Bindaddr
	for _, bind := range info.Bindaddrs {
		if err := p.startServer(bind, parsed[bind.MethodName], &info); err != nil {
			p.reportServerFailure(bind, err)
			failed = append(failed, bind)
		}
	}
	p.announceFailedServers(failed)
	p.followTorrc(&reconfigurer{proxy: p, info: &info, pending: map[*port]pendingLines{}})
	p.serveStatus(p.bridgeStatus)
	pt.SmethodsDone()
	return nil
}

func (p *proxy) startServer(bind pt.Bindaddr, given serverOptions, info *pt.ServerInfo) error {
	port, err := p.newPort(bind.MethodName, bind.Addr)
	if err := cmp.Or(given.err, err); err != nil {
		return err
	}
	if err := port.configure(given.args, info); err != nil {
		return err
	}
	server, _, address := port.inForce()
	pt.SmethodArgs(port.name, address, toPTArgs(server.BridgeArgs()))
	return nil
}

// serverSide hands clients' connections to tor's ORPort, or to -target.
type serverSide struct {
	*port
	behind     string // in messages
	dialBehind func(peer string) (net.Conn, error)
}

func (s serverSide) open(ctx context.Context, accepted net.Conn, admit func() bool) (tor, tunnel net.Conn, ok bool) {
	peer := accepted.RemoteAddr().String()
	accepted = s.limitClient(accepted)
	tunnel, err := s.Accept(ctx, accepted)
	if errors.Is(err, egress.ErrBudget) {
		return nil, nil, false // the log has said so once
	}
	if err != nil {
		// Anyone can fail a handshake, so that stays out of tor's log.
		s.log.Warnf("%s(%s): handshake failed: %v", s.name, peer, err)
		if _, ok := errors.AsType[*base.ConfigError](err); ok {
			s.log.Alertf("%s: %v", s.name, err)
		}
		return nil, nil, false
	}
	if admit() {
		local, err := s.reachBehind(peer)
		if err == nil {
			return local, tunnel, true
		}
		s.log.Alertf("%s: cannot reach %s: %v", s.name, s.behind, err)
	}
	accepted.Close() // first, so that Close waits for no peer
	tunnel.Close()
	return nil, nil, false
}

// reachBehind takes a descriptor from a pending handshake if there is no other,
// so that silent peers cannot turn away a client who has passed its own.
func (s serverSide) reachBehind(peer string) (net.Conn, error) {
	for wait := accept.FirstBackOff; ; wait *= 2 {
		local, err := s.dialBehind(peer)
		if !errors.Is(err, syscall.EMFILE) || wait > accept.LastBackOff {
			return local, err
		}
		s.gate.DisplaceOldest()
		time.Sleep(wait)
	}
}
