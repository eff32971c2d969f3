package website

import (
	"bufio"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"time"

	"golang.org/x/net/netutil"

	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
)

// maxConnections bounds those of one visit; more wait.
const maxConnections = 4096

// host is how a name's connections behave. The zero value speaks HTTP/2, and
// leaves closing to the browser.
type host struct {
	http1 bool
	idle  time.Duration
}

type hostID struct {
	name string
	tls  bool
}

func hostsOf(p page.Page, c *har.Content) map[hostID]host {
	hosts := map[hostID]host{}
	for i, o := range c.Origins {
		h := host{http1: p.Hosts[i].HTTP1}
		if p.Hosts[i].ServerCloses() {
			h.idle = p.Hosts[i].Idle
		}
		hosts[hostID{o.Hostname(), o.Scheme == "https"}] = h
	}
	return hosts
}

// numbered names the hosts of a page that was never in an archive.
func numbered(p page.Page) *har.Content {
	c := new(har.Content)
	for i, h := range p.Hosts {
		o := &url.URL{Scheme: "https", Host: fmt.Sprintf("h%d.example", i)}
		if !h.TLS {
			o.Scheme = "http"
		}
		c.Origins = append(c.Origins, o)
	}
	return c
}

// server answers for all the hosts of one visit, on one port. It owns a goroutine
// for that, and one for each connection.
type server struct {
	authority *authority
	hosts     map[hostID]host
	handler   http.Handler
	listener  net.Listener
	stop      context.CancelFunc
	running   sync.WaitGroup
}

func serve(listener net.Listener, a *authority, hosts map[hostID]host, handler http.Handler) *server {
	ctx, stop := context.WithCancel(context.Background())
	s := &server{authority: a, hosts: hosts, handler: handler, listener: netutil.LimitListener(listener, maxConnections), stop: stop}
	shared := &tls.Config{GetConfigForClient: s.configure} // it holds the keys of session tickets
	s.running.Go(func() {
		for conn, err := s.listener.Accept(); err == nil; conn, err = s.listener.Accept() {
			s.running.Go(func() { s.attend(ctx, conn, shared) })
		}
	})
	return s
}

func (s *server) close() {
	s.listener.Close()
	s.stop()
	s.running.Wait()
}

// names returns those that a connection may be for. A browser sends no name to
// an IP address, so it is then any of those.
func (s *server) names(sent string) (names []string) {
	if sent != "" {
		return []string{sent}
	}
	for id := range s.hosts {
		if id.tls && net.ParseIP(id.name) != nil {
			names = append(names, id.name)
		}
	}
	slices.Sort(names)
	return append(names, "unnamed.invalid")
}

func (s *server) configure(hello *tls.ClientHelloInfo) (*tls.Config, error) {
	names, protocols := s.names(hello.ServerName), []string{"h2", "http/1.1"}
	if s.hosts[hostID{names[0], true}].http1 {
		protocols = protocols[1:]
	}
	certificate, err := s.authority.issue(names...)
	return &tls.Config{Certificates: []tls.Certificate{certificate}, NextProtos: protocols, DynamicRecordSizingDisabled: true}, err
}

// attend gives a connection an http.Server of its own, since that holds the timeout.
func (s *server) attend(ctx context.Context, raw net.Conn, config *tls.Config) {
	defer raw.Close()
	defer context.AfterFunc(ctx, func() { raw.Close() })()
	const handshakeRecord = 0x16
	in := bufio.NewReaderSize(raw, 16)
	first, err := in.Peek(1)
	if err != nil {
		return
	}
	one := &oneConnection{Listener: s.listener, conn: peeked{raw, in}, ended: make(chan struct{})}
	web := &http.Server{
		Handler: s.handler, ErrorLog: log.New(io.Discard, "", 0), // it would quote requests
		ConnState: func(_ net.Conn, state http.ConnState) {
			if state == http.StateClosed {
				close(one.ended)
			}
		},
	}
	if first[0] == handshakeRecord {
		secure := tls.Server(one.conn, config)
		if secure.HandshakeContext(ctx) != nil {
			return
		}
		one.conn, web.IdleTimeout = secure, s.hosts[hostID{s.names(secure.ConnectionState().ServerName)[0], true}].idle
	} else {
		web.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			web.IdleTimeout = s.hosts[hostID{(&url.URL{Host: r.Host}).Hostname(), false}].idle // this goroutine reads it
			s.handler.ServeHTTP(w, r)
		})
	}
	_ = web.Serve(one)
}

type peeked struct {
	net.Conn
	in io.Reader
}

func (p peeked) Read(b []byte) (int, error) { return p.in.Read(b) }

// oneConnection is a listener that yields conn, and fails once that has ended.
type oneConnection struct {
	net.Listener
	conn  net.Conn
	taken bool
	ended chan struct{}
}

func (l *oneConnection) Accept() (net.Conn, error) {
	if l.taken {
		<-l.ended
		return nil, net.ErrClosed
	}
	l.taken = true
	return l.conn, nil
}

func (*oneConnection) Close() error { return nil }

// think waits as a server would, once it has the whole request.
func think(r *http.Request, wait time.Duration) {
	_, _ = io.Copy(io.Discard, r.Body)
	select {
	case <-time.After(wait):
	case <-r.Context().Done():
	}
}

// writeFiller writes n bytes in pieces of the size of a TLS record.
func writeFiller(w io.Writer, n int) {
	piece := make([]byte, min(n, 16<<10))
	for ; n > 0; n -= len(piece) {
		if _, err := w.Write(piece[:min(n, len(piece))]); err != nil {
			return
		}
	}
}
