package proxy

import (
	"bytes"
	"context"
	"errors"
	"net"
	"syscall"

	pt "git.torproject.org/pluggable-transports/goptlib.git"
)

var (
	errSocksArguments = errors.New("check the Bridge line: its arguments must be key=value pairs")
	errSocksRequest   = errors.New("a SOCKS request was malformed, late or cut short")
)

// readSocksRequest runs goptlib's SOCKS server on one connection. goptlib
// shakes hands inside Accept, where one stalled peer would hold up the rest.
func readSocksRequest(ctx context.Context, conn net.Conn) (*pt.SocksConn, error) {
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	watched := &refusalWatcher{Conn: conn}
	socks, err := pt.NewSocksListener(&oneConnListener{conn: watched}).AcceptSocks()
	switch {
	case err == nil:
		return socks, nil
	case watched.refused:
		return nil, errSocksArguments
	}
	return nil, errSocksRequest
}

// refusalWatcher notes when goptlib refuses the credentials, which hold the
// bridge line's arguments. It reports that in no other way.
type refusalWatcher struct {
	net.Conn
	refused bool
}

func (w *refusalWatcher) Write(p []byte) (int, error) {
	w.refused = w.refused || bytes.Equal(p, []byte{1, 1}) // RFC 1929: version, failure
	return w.Conn.Write(p)
}

type oneConnListener struct {
	conn  net.Conn
	taken bool
}

func (l *oneConnListener) Accept() (net.Conn, error) {
	if l.taken {
		return nil, net.ErrClosed
	}
	l.taken = true
	return l.conn, nil
}

func (l *oneConnListener) Close() error   { return nil }
func (l *oneConnListener) Addr() net.Addr { return l.conn.LocalAddr() }

// socksReply returns the nearest that SOCKS can say to why a dial failed.
func socksReply(err error) byte {
	switch {
	case errors.Is(err, syscall.ECONNREFUSED):
		return pt.SocksRepConnectionRefused
	case errors.Is(err, syscall.ENETUNREACH):
		return pt.SocksRepNetworkUnreachable
	case errors.Is(err, syscall.EHOSTUNREACH):
		return pt.SocksRepHostUnreachable
	}
	if netErr, ok := errors.AsType[net.Error](err); ok && netErr.Timeout() {
		return pt.SocksRepTTLExpired
	}
	return pt.SocksRepGeneralFailure
}
