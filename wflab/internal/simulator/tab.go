package simulator

import (
	"fmt"
	"slices"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

// Load loads a page on an idle link and a new circuit. Times count from its
// first request. The stats' ToLastReal is the load time, and their Original is
// left to the caller, who has the control.
func (s *Simulator) Load(load page.Load) (trace.Trace, Stats, error) {
	p, path := load.Draw()
	return s.Play(load.Name, load.Site, p, path)
}

// Play is Load for a page and a circuit as they stand.
func (s *Simulator) Play(name, site string, p page.Page, path page.Circuit) (trace.Trace, Stats, error) {
	conn := s.newConnection(name, site, int(min(2*p.Bytes()/cellPayload+4096, maxOutput)))
	t := s.newTor(conn, name)
	b := t.open(p, path, func() { conn.stats.ToLastReal = conn.now })
	if p.Whole() {
		t.keepAlives(func() bool { return len(t.circuits) > 0 })
	}
	if err := conn.carry(t); err != nil {
		return nil, Stats{}, fmt.Errorf("simulating %q: %w", name, err)
	}
	conn.stats.Visits, conn.stats.Real, conn.stats.ToMost = 1, conn.stats.Delay.count, b.mostAt
	conn.stats.Dummy, conn.stats.ToLast = int64(len(conn.output))-conn.stats.Real, conn.output[len(conn.output)-1].Time
	return conn.output, conn.stats, nil
}

// tab is a page, from its first request until its last stream has closed.
type tab struct {
	*circuit
	page       page.Page
	pools      []pool  // by host
	dependents [][]int // of the start, then of each request
	left       int     // requests
	closing    int     // sockets that have yet to close
	loaded     func()
	onAnswer   func(request int) // or nil
}

// open starts a page on a circuit of its own, and calls loaded at its last byte.
func (t *tor) open(p page.Page, path page.Circuit, loaded func()) *tab {
	b := &tab{
		circuit: newCircuit(t, path), page: p, left: len(p.Requests), loaded: loaded,
		pools: make([]pool, len(p.Hosts)), dependents: make([][]int, 1+len(p.Requests)),
	}
	for i, host := range p.Hosts {
		b.pools[i] = pool{Host: host, manners: mannersOf(p.Browser, host), tab: b}
	}
	for i, r := range p.Requests {
		b.dependents[1+r.After] = append(b.dependents[1+r.After], i)
	}
	b.toMost = p.Most()
	t.circuits = append(t.circuits, b.circuit)
	b.release(page.Start)
	if p.Whole() {
		t.buildCircuit(path)
	}
	return b
}

func (b *tab) release(done int) {
	for _, i := range b.dependents[1+done] {
		r := &b.page.Requests[i]
		b.tor.after(r.Gap+b.pools[r.Host].lag, func() { b.pools[r.Host].request(i) })
	}
}

func (b *tab) answered(i int) {
	b.release(i)
	if b.onAnswer != nil {
		b.onAnswer(i)
	}
	if b.left--; b.left == 0 {
		b.dropIfDone()
		b.loaded()
	}
}

func (b *tab) dropIfDone() {
	if b.left+b.closing == 0 {
		b.tor.circuits = slices.DeleteFunc(b.tor.circuits, func(c *circuit) bool { return c == b.circuit })
	}
}
