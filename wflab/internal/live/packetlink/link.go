// Package packetlink carries IP packets between a client and its bridge, under
// the kernel's own TCP. It delays, paces, queues and loses them, and notes their
// headers as they pass the client's side.
//
//	client's proxy ─ TCP ─ tun ─┬─ loss ─ queue ─ rate ─ delay ─ tun ─ TCP ─ bridge's proxy
//	                         observer
package packetlink

import (
	"bytes"
	"io"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/tap"
)

const (
	mtu         = 1500
	maxInFlight = 1 << 14 // packets each way; more are lost
	maxPassages = 1 << 21 // between two calls of Take; more are not noted
)

// Link owns a reader and a writer for each direction, until Close.
type Link struct {
	path    tap.Path
	ends    [2]io.ReadWriteCloser
	closed  chan struct{}
	running sync.WaitGroup

	mu       sync.Mutex
	flows    flows
	passages []tap.Passage
	busy     time.Time
}

type packet struct {
	data    []byte
	arrives time.Time
}

// Start joins two devices, each of which reads and writes one packet at a time.
func Start(client, bridge io.ReadWriteCloser, path tap.Path) *Link {
	l := &Link{path: path, ends: [2]io.ReadWriteCloser{client, bridge}, closed: make(chan struct{}), flows: flows{}}
	for i, dir := range []trace.Direction{trace.Up, trace.Down} {
		wire := make(chan packet, maxInFlight)
		l.running.Go(func() {
			defer close(wire)
			l.admit(dir, l.ends[i], wire)
		})
		l.running.Go(func() { l.deliver(dir, wire, l.ends[1-i]) })
	}
	return l
}

// Close removes both devices.
func (l *Link) Close() {
	close(l.closed)
	l.ends[0].Close()
	l.ends[1].Close()
	l.running.Wait()
}

// Take returns the packets that have passed the client's side since the last call.
func (l *Link) Take() []tap.Passage {
	l.mu.Lock()
	defer l.mu.Unlock()
	taken := l.passages
	l.passages = nil
	return taken
}

// BusyUntil is when the last packet so far arrived, or will arrive. While a lost
// one has yet to be sent again, it is now.
func (l *Link) BusyUntil() time.Time {
	l.mu.Lock()
	defer l.mu.Unlock()
	if now := time.Now(); l.flows.unacknowledged() && now.After(l.busy) {
		return now
	}
	return l.busy
}

func (l *Link) admit(dir trace.Direction, from io.Reader, wire chan<- packet) {
	buffer, room := make([]byte, mtu), time.Duration(l.path.Queue)*l.path.Transmission(mtu)
	var left, arrives time.Time
	for {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		now := time.Now()
		s, isTCP := parseSegment(buffer[:n])
		if !isTCP {
			continue
		}
		lost := rand.Float64() < l.path.Loss || left.Sub(now) > room || len(wire) == cap(wire)
		if !lost {
			left = later(left, now).Add(l.path.Transmission(n))
			arrives = later(arrives, left.Add(l.path.Flight()))
		}
		l.mu.Lock()
		l.busy = later(l.busy, later(now, arrives))
		if l.flows.sent(dir, s); dir == trace.Up {
			l.observe(s, tap.Passage{Time: now, Dir: dir})
		}
		l.mu.Unlock()
		if !lost {
			wire <- packet{bytes.Clone(buffer[:n]), arrives}
		}
	}
}

func (l *Link) deliver(dir trace.Direction, wire <-chan packet, to io.Writer) {
	timer := time.NewTimer(0)
	for p := range wire {
		if wait := time.Until(p.arrives); wait > 0 {
			timer.Reset(wait)
			select {
			case <-timer.C:
			case <-l.closed:
				return
			}
		}
		if dir == trace.Down {
			s, _ := parseSegment(p.data)
			now := time.Now()
			l.mu.Lock()
			l.observe(s, tap.Passage{Time: now, Dir: dir, Late: now.Sub(p.arrives)})
			l.mu.Unlock()
		}
		_, _ = to.Write(p.data) // a packet that the kernel refuses is lost
	}
}

func (l *Link) observe(s segment, p tap.Passage) {
	p.Bytes, p.Headers, p.Length = l.flows.seen(p.Dir, s), bytes.Clone(s.headers), len(s.headers)+s.size
	if len(l.passages) < maxPassages {
		l.passages = append(l.passages, p)
	}
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
