package browse

import (
	"cmp"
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
	"time"

	"golang.org/x/net/proxy"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/netns"
)

// Gateway is one visit's way to tor. It adds new SOCKS credentials, as Tor Browser
// does for each site, and tor then uses a circuit of their own. It also counts
// the bytes, and keeps a private network's browser to its origin.
type Gateway struct {
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
	tor     proxy.ContextDialer
	only    string
	hold    bool // tor's streams outlast the loader's, until close
	// instead, if set, is where every stream goes, whichever host it asks for.
	instead string

	received, streams atomic.Int64 // the streams are those that are open
}

// openGateway refuses every destination but only, if that is set.
func openGateway(ctx context.Context, inside *netns.Namespace, tor netip.AddrPort, only string, hold bool) (*Gateway, error) {
	dialer, err := proxy.SOCKS5("tcp", tor.String(), &proxy.Auth{User: "wflab", Password: rand.Text()}, inside)
	if err != nil {
		return nil, err
	}
	g := &Gateway{tor: dialer.(proxy.ContextDialer), only: only, hold: hold}
	g.ctx, g.cancel = context.WithCancel(ctx)
	return g, nil
}

// Listen returns a SOCKS5 port on loopback that needs no credentials.
func (g *Gateway) Listen() (netip.AddrPort, error) {
	listener, err := listenSocks(nil)
	if err != nil {
		return netip.AddrPort{}, err
	}
	g.accept(listener)
	context.AfterFunc(g.ctx, func() { listener.Close() })
	return listener.Addr().(*net.TCPAddr).AddrPort(), nil
}

func listenSocks(inside *netns.Namespace) (*net.TCPListener, error) {
	return inside.Listen(netip.MustParseAddrPort("127.0.0.1:0"))
}

// accept serves a listener until the gateway closes, and leaves it open for the next.
func (g *Gateway) accept(listener *net.TCPListener) {
	_ = listener.SetDeadline(time.Time{})
	g.running.Go(func() {
		<-g.ctx.Done()
		_ = listener.SetDeadline(time.Unix(1, 0))
	})
	g.running.Go(func() {
		for browser, err := listener.Accept(); err == nil; browser, err = listener.Accept() {
			g.running.Go(func() { g.serve(browser) })
		}
	})
}

func (g *Gateway) close() {
	g.cancel()
	g.running.Wait()
}

func (g *Gateway) serve(browser net.Conn) {
	g.streams.Add(1)
	defer g.streams.Add(-1)
	ctx, cancel := context.WithCancel(g.ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { browser.Close() })
	reply := func(code byte) { _, _ = browser.Write([]byte{5, code, 0, 1, 0, 0, 0, 0, 0, 0}) }
	const granted, failed, notAllowed = 0, 1, 2

	destination, err := readRequest(browser)
	if err != nil || g.only != "" && g.instead == "" && destination != g.only {
		reply(notAllowed)
		return
	}
	stream, err := g.tor.DialContext(ctx, "tcp", cmp.Or(g.instead, destination))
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
