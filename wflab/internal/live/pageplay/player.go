package pageplay

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

// Dial returns a new stream to an Origin, once it is connected.
type Dial func(context.Context) (net.Conn, error)

// Result is how far a load got.
type Result struct {
	// Time runs from the start to the last byte, or to the fault.
	Time time.Duration
	// Received is the share of the answers' bytes that arrived, from 0 to 1.
	Received float64
}

// load is a page being loaded. Each host has a goroutine that opens its stream
// and writes, and then one that reads.
type load struct {
	page       page.Page
	dial       Dial
	group      *errgroup.Group
	dependents [][]int    // of the start, then of each request
	ready      []chan int // by host, with room for all of its requests
	received   atomic.Int64
}

// Load loads a page by the rules of package page, and checks every byte. Its
// streams stay open until the last one.
func Load(ctx context.Context, dial Dial, p page.Page) (Result, error) {
	l := &load{page: p, dial: dial, dependents: make([][]int, 1+len(p.Requests)), ready: make([]chan int, len(p.Hosts))}
	l.group, ctx = errgroup.WithContext(ctx)
	var total int64
	expected := make([]map[uint32]header, len(p.Hosts))
	for i, r := range p.Requests {
		if expected[r.Host] == nil {
			expected[r.Host] = map[uint32]header{}
		}
		h := newHeader(i, r)
		expected[r.Host][h.ID], total = h, total+int64(h.Down)
		l.dependents[1+r.After] = append(l.dependents[1+r.After], i)
	}
	for host, requests := range expected {
		l.ready[host] = make(chan int, len(requests))
	}
	start := time.Now()
	l.release(page.Start)
	for host, requests := range expected {
		l.group.Go(func() error { return l.request(ctx, host, requests) })
	}
	err := l.group.Wait()
	return Result{time.Since(start), float64(l.received.Load()) / float64(total)}, err
}

// release starts the gaps of the requests that wait for one. A timer that
// outlives a failed load fills a channel that nobody reads.
func (l *load) release(done int) {
	for _, i := range l.dependents[1+done] {
		r := l.page.Requests[i]
		if ready := l.ready[r.Host]; r.Gap == 0 {
			ready <- i // at once, and so in order
		} else {
			time.AfterFunc(r.Gap, func() { ready <- i })
		}
	}
}

// request sends a host's requests as they become ready. The reader gets expected.
func (l *load) request(ctx context.Context, host int, expected map[uint32]header) (err error) {
	var stream net.Conn
	for range len(expected) {
		var i int
		select {
		case i = <-l.ready[host]:
		case <-ctx.Done():
			return ctx.Err()
		}
		if stream == nil {
			if stream, err = l.open(ctx, l.page.Hosts[host]); err != nil {
				return fmt.Errorf("opening a stream: %w", err)
			}
			l.group.Go(func() error { return l.read(stream, expected) })
		}
		if err := newHeader(i, l.page.Requests[i]).writeRequest(stream); err != nil {
			return fmt.Errorf("sending a request: %w", err)
		}
	}
	return nil
}

// open returns a stream that is closed when ctx ends, as it does with the load.
func (l *load) open(ctx context.Context, host page.Host) (net.Conn, error) {
	stream, err := l.dial(ctx)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { stream.Close() })
	if host.TLS {
		hello := newHeader(page.MaxRequests, page.Request{Up: page.HandshakeUp, Down: page.HandshakeDown})
		if err = hello.writeRequest(stream); err == nil {
			_, err = readAnswer(stream, map[uint32]header{hello.ID: hello})
		}
	}
	return stream, err
}

func (l *load) read(stream io.Reader, expected map[uint32]header) error {
	for len(expected) > 0 {
		id, err := readAnswer(counter{stream, &l.received}, expected)
		if err != nil {
			return fmt.Errorf("reading an answer: %w", err)
		}
		l.release(int(id))
	}
	return nil
}

// readAnswer reads one whole answer, and takes it out of expected.
func readAnswer(r io.Reader, expected map[uint32]header) (id uint32, err error) {
	if err := binary.Read(r, binary.BigEndian, &id); err != nil {
		return 0, err
	}
	h, found := expected[id]
	if !found {
		return 0, ErrChanged
	}
	delete(expected, id)
	return id, h.readFiller(r, h.Down-idSize)
}

type counter struct {
	io.Reader
	bytes *atomic.Int64
}

func (c counter) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.bytes.Add(int64(n))
	return n, err
}
