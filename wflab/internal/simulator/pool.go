package simulator

import (
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

// manners are how a browser treats one host.
type manners struct {
	sockets int  // the most that it holds
	shared  bool // one socket carries any number of requests at once
	hello   int  // the bytes of TLS's first message
	// preface is what precedes a socket's first request, and settings the bytes of
	// an exchange that it sets off.
	preface, settings int
	// The browser closes a socket that has been idle for so long, and until then
	// sends a ping whenever it has been silent for pingAfter, unless that is 0.
	idle, pingAfter time.Duration
	// lag is what tor and the browser add to each round trip, and verify what
	// the work of a TLS handshake adds to that.
	lag, verify time.Duration
}

// mannersOf gives Firefox's as ESR 153 shows them with Tor Browser's settings.
func mannersOf(browser page.Browser, host page.Host) manners {
	if browser != page.Firefox {
		return manners{sockets: 1, shared: true, hello: page.HandshakeUp, idle: page.BrowserIdle}
	}
	m := manners{sockets: 6, idle: page.BrowserIdle, lag: 20 * time.Millisecond}
	if host.TLS {
		m.hello, m.preface, m.verify = 1900, 64, 55*time.Millisecond
	}
	if host.TLS && !host.HTTP1 {
		m.shared, m.preface, m.settings, m.idle, m.pingAfter = true, m.preface+310, 61, 170*time.Second, 58*time.Second
	}
	return m
}

// pool is a tab's sockets to one host, and the requests that wait for one.
type pool struct {
	page.Host
	manners
	tab        *tab
	connecting int
	open       []*socket
	waiting    []int
}

// lagging returns do, put off by the lag and by more.
func (p *pool) lagging(more time.Duration, do func()) func() {
	if p.lag == 0 {
		return do
	}
	return func() { p.tab.tor.after(p.lag+more, do) }
}

func (p *pool) request(i int) {
	p.waiting = append(p.waiting, i)
	p.dispatch()
}

// dispatch gives requests to the sockets that can take them, and opens one for
// each of the rest. Only a handshake tells that they could have shared one.
func (p *pool) dispatch() {
	for _, s := range p.open {
		for len(p.waiting) > 0 && (p.shared || len(s.asked) == 0) {
			s.ask(p.waiting[0])
			p.waiting = p.waiting[1:]
		}
	}
	for p.connecting < len(p.waiting) && p.connecting+len(p.open) < p.sockets {
		p.connecting++
		p.connect()
	}
}

func (p *pool) opened(s *socket) {
	if p.connecting--; p.shared && len(p.open) > 0 {
		if p.Idle > 0 {
			s.close(browserSide)
		}
		return
	}
	p.open = append(p.open, s)
	p.dispatch()
	s.rest()
}

// giveUp has the browser use other sockets than s, for its unanswered requests too.
func (p *pool) giveUp(s *socket) {
	p.open, p.waiting = slices.DeleteFunc(p.open, func(o *socket) bool { return o == s }), slices.Concat(s.asked, p.waiting)
	s.asked = nil
	p.dispatch()
}
