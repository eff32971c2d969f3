//go:build linux

package main

import (
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/chameleon-pt/chameleon/common/framing"
	"github.com/chameleon-pt/chameleon/common/scheduler"
)

const (
	frameSize  = framing.Overhead + scheduler.CellSize
	resolution = 10 * time.Microsecond
)

// histogram counts delays. Its last bucket takes all of a second or more.
type histogram [time.Second/resolution + 1]atomic.Int64

func (h *histogram) add(d time.Duration) { h[min(max(0, int(d/resolution)), len(h)-1)].Add(1) }

func (h *histogram) count() (n int64) {
	for i := range h {
		n += h[i].Load()
	}
	return n
}

// quantile rounds up.
func (h *histogram) quantile(q float64) time.Duration {
	left := q * float64(h.count())
	for i := range h {
		if left -= float64(h[i].Load()); left <= 0 {
			return time.Duration(i+1) * resolution
		}
	}
	return time.Second
}

// tally is what all probes have seen over a while, and what the process spent.
type tally struct {
	real, dummy histogram
	writes      atomic.Int64

	length, cpu time.Duration
	allocations uint64
}

func (t *tally) cells() int64           { return t.real.count() + t.dummy.count() }
func (t *tally) perCell() time.Duration { return t.cpu / time.Duration(t.cells()) }

// meter is the tally that probes add to, or nil.
type meter = atomic.Pointer[tally]

// probe times one end's cells, from the slot that the defense asked for to the
// write on the socket. It stands in for both the machine and the socket.
type probe struct {
	*net.TCPConn
	scheduler.Machine
	link  *scheduler.Link
	meter *meter
	cells atomic.Int64 // that were tallied
	epoch time.Time    // no later than the connection's own, so lateness is not understated

	mu     sync.Mutex
	sealed []slot
}

type slot struct {
	due  time.Duration
	real bool
}

func (p *probe) Sent(now time.Duration, kind scheduler.Kind) {
	p.mu.Lock()
	p.sealed = append(p.sealed, slot{p.link.Clock(now), kind.Real()})
	p.mu.Unlock()
	p.Machine.Sent(now, kind)
}

func (p *probe) Write(frames []byte) (int, error) {
	p.mu.Lock()
	leaving := p.sealed[:min(len(p.sealed), len(frames)/frameSize)]
	if seen := p.meter.Load(); seen != nil && len(leaving) > 0 {
		seen.writes.Add(1)
		p.cells.Add(int64(len(leaving)))
		now := time.Since(p.epoch)
		for _, s := range leaving {
			if s.real {
				seen.real.add(now - s.due)
			} else {
				seen.dummy.add(now - s.due)
			}
		}
	}
	p.sealed = p.sealed[:copy(p.sealed, p.sealed[len(leaving):])]
	p.mu.Unlock()
	return p.TCPConn.Write(frames)
}
