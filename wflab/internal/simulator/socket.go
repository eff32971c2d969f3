package simulator

import (
	"slices"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

const (
	browserSide, serverSide = scheduler.Client, scheduler.Bridge
	// smallFrame is the bytes of an HTTP/2 ping or acknowledgement, in TLS.
	smallFrame = 39
)

// socket is one stream between the browser and a host.
type socket struct {
	pool    *pool
	tab     *tab
	streams [2]stream // by the side that writes

	asked  []int // requests for which the browser has no answer
	owed   int   // answers that the server has not written
	closed bool
	// uses counts the requests that each side has seen. One voids an idle timer.
	uses [2]int
}

func (p *pool) connect() {
	b := p.tab
	s := &socket{pool: p, tab: b}
	connected := func() { p.opened(s) }
	if opened := p.lagging(p.verify, connected); p.TLS {
		connected = func() {
			s.write(browserSide, p.hello, func() { b.tor.after(0, func() { s.write(serverSide, page.HandshakeDown, opened) }) })
		}
	}
	if p.Idle > 0 {
		b.closing++
	}
	b.emit(browserSide, torCell{kind: controlCell, then: func() { b.emit(serverSide, torCell{kind: controlCell, then: p.lagging(0, connected)}) }})
}

func (s *socket) write(side scheduler.Role, bytes int, then func()) {
	s.tab.write(side, &s.streams[side], message{bytes: bytes, then: then})
}

func (s *socket) ask(i int) {
	bytes := s.tab.page.Requests[i].Up
	if s.uses[browserSide]++; s.uses[browserSide] == 1 {
		bytes += s.pool.preface
	}
	s.asked = append(s.asked, i)
	s.write(browserSide, bytes, func() { s.serve(i) })
}

// serve ignores a request that crossed the server's close. The browser repeats it.
func (s *socket) serve(i int) {
	if s.closed {
		return
	}
	r := s.tab.page.Requests[i]
	s.owed++
	if s.uses[serverSide]++; s.uses[serverSide] == 1 && s.pool.settings > 0 {
		s.write(serverSide, s.pool.settings, func() { s.write(browserSide, smallFrame, nil) })
	}
	s.tab.tor.after(r.Wait, func() {
		s.tab.write(serverSide, &s.streams[serverSide], message{bytes: r.Down, answer: true, then: func() { s.receive(i) }})
		if s.owed--; s.owed == 0 && s.pool.ServerCloses() {
			s.tab.tor.after(s.pool.Idle, s.ifUnused(serverSide, func() { s.close(serverSide) }))
		}
	})
}

func (s *socket) receive(i int) {
	s.asked = slices.DeleteFunc(s.asked, func(asked int) bool { return asked == i })
	s.pool.dispatch()
	s.rest()
	s.tab.answered(i)
}

// rest sets the timers of a socket that has nothing to do.
func (s *socket) rest() {
	p, t := s.pool, s.tab.tor
	if len(s.asked) > 0 || p.Idle == 0 {
		return
	}
	// A server that got no request has no timeout here.
	if p.BrowserCloses() || s.uses[browserSide] == 0 {
		t.after(p.idle, s.ifUnused(browserSide, func() { s.close(browserSide) }))
	}
	for at := p.pingAfter; at > 0 && at < p.idle && (p.BrowserCloses() || at < p.Idle); at += p.pingAfter {
		t.after(at, s.ifUnused(browserSide, func() { s.write(browserSide, smallFrame, func() { s.write(serverSide, smallFrame, nil) }) }))
	}
}

// ifUnused returns a function that calls do, unless the side has seen another request since.
func (s *socket) ifUnused(side scheduler.Role, do func()) func() {
	uses := s.uses[side]
	return func() {
		if s.uses[side] == uses && !s.closed {
			do()
		}
	}
}

// close takes a cell each for TLS's notice and tor's END, behind all other data.
func (s *socket) close(side scheduler.Role) {
	if s.closed = true; side == browserSide {
		s.pool.giveUp(s)
	}
	if s.pool.TLS {
		s.write(side, page.CloseNotice, nil)
	}
	s.write(side, 1, func() {
		if side == serverSide {
			s.pool.giveUp(s)
		}
		s.tab.closing--
		s.tab.dropIfDone()
	})
}
