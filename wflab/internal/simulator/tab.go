package simulator

import (
	"fmt"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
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
	t := &tor{conn: conn}
	t.open(p, path, func() { conn.stats.ToLastReal = conn.now })
	if err := conn.carry(t); err != nil {
		return nil, Stats{}, fmt.Errorf("simulating %q: %w", name, err)
	}
	conn.stats.Visits, conn.stats.Real = 1, conn.stats.Delay.count
	conn.stats.Dummy, conn.stats.ToLast = int64(len(conn.output))-conn.stats.Real, conn.output[len(conn.output)-1].Time
	return conn.output, conn.stats, nil
}

// LoadTime reads the load time from a trace that Load made: its last real down
// cell is the page's last byte.
func LoadTime(t trace.Trace) time.Duration {
	for _, c := range slices.Backward(t) {
		if c.Dir == trace.Down && !c.Dummy {
			return c.Time
		}
	}
	return 0
}

// tab is a page that is being loaded.
type tab struct {
	*circuit
	page       page.Page
	hosts      []host
	dependents [][]int // of the start, then of each request
	left       int
	loaded     func()
}

type host struct {
	up, down stream
	open     bool
	waiting  []int // requests, until it is open
}

// open starts a page on a circuit of its own, and calls loaded at its last byte.
func (t *tor) open(p page.Page, path page.Circuit, loaded func()) {
	b := &tab{
		circuit: newCircuit(t, path), page: p, left: len(p.Requests), loaded: loaded,
		hosts: make([]host, len(p.Hosts)), dependents: make([][]int, 1+len(p.Requests)),
	}
	for i, r := range p.Requests {
		b.dependents[1+r.After] = append(b.dependents[1+r.After], i)
	}
	t.circuits = append(t.circuits, b.circuit)
	b.release(page.Start)
}

func (b *tab) release(done int) {
	for _, i := range b.dependents[1+done] {
		b.tor.after(b.page.Requests[i].Gap, func() { b.request(i) })
	}
}

func (b *tab) request(i int) {
	r := b.page.Requests[i]
	h := &b.hosts[r.Host]
	if !h.open {
		if h.waiting = append(h.waiting, i); len(h.waiting) == 1 {
			b.connect(h, b.page.Hosts[r.Host].TLS)
		}
		return
	}
	b.exchange(h, r, func() {
		b.release(i)
		if b.left--; b.left == 0 {
			b.tor.circuits = slices.DeleteFunc(b.tor.circuits, func(c *circuit) bool { return c == b.circuit })
			b.loaded()
		}
	})
}

func (b *tab) connect(h *host, tls bool) {
	opened := func() {
		h.open = true
		for _, i := range h.waiting {
			b.request(i)
		}
	}
	connected := opened
	if tls {
		connected = func() { b.exchange(h, page.Request{Up: page.HandshakeUp, Down: page.HandshakeDown}, opened) }
	}
	b.emit(scheduler.Client, controlCell, func() { b.emit(scheduler.Bridge, controlCell, connected) })
}

func (b *tab) exchange(h *host, r page.Request, answered func()) {
	b.write(scheduler.Client, &h.up, r.Up, func() {
		b.tor.after(r.Wait, func() { b.write(scheduler.Bridge, &h.down, r.Down, answered) })
	})
}
