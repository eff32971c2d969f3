package proxy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"

	pt "git.torproject.org/pluggable-transports/goptlib.git"
)

// On a reload, tor 0.4.9 ends a proxy that lacks one of its transports, and then
// starts no other. Debian reloads tor whenever it rotates the log. So while any
// transport runs, those that failed are announced too, and carry nothing.

const firstUnprivilegedPort = 1024

func (p *proxy) reportServerFailure(bind pt.Bindaddr, err error) {
	if _, listening := errors.AsType[*net.OpError](err); listening && errors.Is(err, os.ErrPermission) && bind.Addr.Port < firstUnprivilegedPort {
		err = fmt.Errorf("%w; the proxy runs as tor's user, and a port below %d needs a privilege: see docs/bridge.md", err, firstUnprivilegedPort)
	}
	p.log.Errorf("%s: %v", bind.MethodName, err)
	_ = pt.SmethodError(bind.MethodName, printable(err.Error()))
}

// announceFailedServers names the ports that tor asked for, though they are
// closed: tor stores them, and asks for the same at its next start.
func (p *proxy) announceFailedServers(failed []pt.Bindaddr) {
	if p.listeners.Load() == 0 {
		return
	}
	for _, bind := range failed {
		if bind.Addr.Port == 0 { // the port shares this, and opens there once it is mended
			bind.Addr.Port = cmp.Or(freePort(), firstUnprivilegedPort)
		}
		p.log.Alertf("%s is NOT running, though tor will list it as registered. Mend its method error, and reload or restart tor.", bind.MethodName)
		pt.Smethod(bind.MethodName, bind.Addr)
	}
}

// freePort returns 0 if it finds none.
func freePort() int {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return 0
	}
	defer listener.Close()
	return listener.Addr().(*net.TCPAddr).Port
}

// announceFailedClients gives each a SOCKS port that refuses every request.
func (p *proxy) announceFailedClients(failed map[string]error) {
	if p.listeners.Load() == 0 {
		return
	}
	for name, cause := range failed {
		err := p.listenForTor(name, func(ctx context.Context, accepted net.Conn, _ func() bool) (_, _ net.Conn, ok bool) {
			if socks, err := readSocksRequest(ctx, accepted); err == nil {
				p.log.Alertf("%s is not running: %v", name, cause)
				_ = socks.Reject()
			}
			return nil, nil, false
		})
		if err != nil {
			p.log.Errorf("%s: %v", name, err)
		}
	}
}
