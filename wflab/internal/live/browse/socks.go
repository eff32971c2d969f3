package browse

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"net/netip"
	"strconv"
	"sync"
	"sync/atomic"

	"golang.org/x/net/proxy"
)

// gateway is one visit's way to tor. Chromium cannot send SOCKS credentials, so
// the gateway adds new ones, for which tor uses a circuit of their own. It also
// counts the bytes, and keeps a private network's browser to its origin.
type gateway struct {
	listener net.Listener
	tor      proxy.ContextDialer
	only     string
	hold     bool // tor's streams outlast the loader's, until close
	cancel   context.CancelFunc
	running  sync.WaitGroup
	received atomic.Int64
}

// openGateway refuses every destination but only, if that is set.
func openGateway(ctx context.Context, tor netip.AddrPort, only string, hold bool) (*gateway, error) {
	dialer, err := proxy.SOCKS5("tcp", tor.String(), &proxy.Auth{User: "wflab", Password: rand.Text()}, proxy.Direct)
	if err != nil {
		return nil, err
	}
	g := &gateway{tor: dialer.(proxy.ContextDialer), only: only, hold: hold}
	if g.listener, err = net.Listen("tcp", "127.0.0.1:0"); err != nil {
		return nil, err
	}
	ctx, g.cancel = context.WithCancel(ctx)
	g.running.Go(func() {
		for {
			browser, err := g.listener.Accept()
			if err != nil {
				return
			}
			g.running.Go(func() { g.serve(ctx, browser) })
		}
	})
	return g, nil
}

func (g *gateway) url() string { return "socks5://" + g.listener.Addr().String() }

func (g *gateway) close() {
	g.listener.Close()
	g.cancel()
	g.running.Wait()
}

func (g *gateway) serve(ctx context.Context, browser net.Conn) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { browser.Close() })
	reply := func(code byte) { _, _ = browser.Write([]byte{5, code, 0, 1, 0, 0, 0, 0, 0, 0}) }
	const granted, failed, notAllowed = 0, 1, 2

	destination, err := readRequest(browser)
	if err != nil || g.only != "" && destination != g.only {
		reply(notAllowed)
		return
	}
	stream, err := g.tor.DialContext(ctx, "tcp", destination)
	if err != nil {
		reply(failed)
		return
	}
	context.AfterFunc(ctx, func() { stream.Close() })
	reply(granted)
	g.running.Go(func() {
		if _, _ = io.Copy(stream, browser); !g.hold {
			cancel()
		}
	})
	n, _ := io.Copy(browser, stream)
	g.received.Add(n)
}

// readRequest answers a SOCKS5 greeting, and returns where CONNECT wants to go.
func readRequest(peer io.ReadWriter) (destination string, err error) {
	read := func(n int) []byte {
		data := make([]byte, n)
		if err == nil {
			_, err = io.ReadFull(peer, data)
		}
		return data
	}
	greeting := read(2)
	if read(int(greeting[1])); err == nil {
		_, err = peer.Write([]byte{5, 0})
	}
	var host string
	switch request := read(4); {
	case greeting[0] != 5 || request[0] != 5 || request[1] != 1:
		return "", errors.Join(err, errors.New("not a SOCKS5 CONNECT"))
	case request[3] == 1:
		host = net.IP(read(net.IPv4len)).String()
	case request[3] == 3:
		host = string(read(int(read(1)[0])))
	case request[3] == 4:
		host = net.IP(read(net.IPv6len)).String()
	default:
		return "", errors.New("unknown SOCKS5 address type")
	}
	port := binary.BigEndian.Uint16(read(2))
	return net.JoinHostPort(host, strconv.Itoa(int(port))), err
}
