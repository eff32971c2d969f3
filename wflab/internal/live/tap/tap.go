// Package tap stands on the link between a client and its bridge. It delays and
// throttles the bytes, and notes when they pass the client's side. Like any
// observer, it holds no keys.
package tap

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/netns"
)

const (
	segmentSize = 1448     // the unit of a throttled link
	bufferSize  = 64 << 10 // of the bottleneck, and of the socket before it
	maxInFlight = 1 << 13  // reads; more block the sender
	maxPassages = 1 << 20  // between two calls of Take; more are not noted
	// relayPiece is the unit of a throttled relay. It fills whole cells, so a
	// proxy behind it sends no more of them than it would have.
	relayPiece = 8 * scheduler.CellSize
)

// Passage is some bytes leaving the client or reaching it.
type Passage struct {
	Time  time.Time
	Dir   trace.Direction
	Bytes int
	// Late is how far behind the link's settings the tap delivered them.
	Late time.Duration
	// A packet has its IP and TCP headers, and its whole length. Its Bytes are
	// those that it adds to the stream.
	Headers []byte
	Length  int
}

// Tap forwards every connection to one bridge. Each has a link of its own.
type Tap struct {
	path     Path
	bridge   netip.AddrPort
	relay    bool
	inside   *netns.Namespace
	listener *net.TCPListener
	cancel   context.CancelFunc
	running  sync.WaitGroup

	mu       sync.Mutex
	passages []Passage
	busy     time.Time
	resumes  time.Time // the end of the last pause
}

// Listen starts a tap on loopback.
func Listen(bridge netip.AddrPort, path Path) (*Tap, error) {
	return listen(nil, netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), 0), bridge, path, false)
}

// Relay starts a tap that is only a link: it notes no passages.
func Relay(inside *netns.Namespace, from, to netip.AddrPort, path Path) (*Tap, error) {
	return listen(inside, from, to, path, true)
}

func listen(inside *netns.Namespace, address, bridge netip.AddrPort, path Path, relay bool) (*Tap, error) {
	listener, err := inside.Listen(address)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	t := &Tap{path: path, bridge: bridge, relay: relay, inside: inside, listener: listener, cancel: cancel}
	t.running.Go(func() {
		for {
			client, err := listener.AcceptTCP()
			if err != nil {
				listener.Close() // so that clients fail, and do not hang
				return
			}
			t.running.Go(func() { t.serve(ctx, client) })
		}
	})
	return t, nil
}

// Addr is what a client takes for the bridge's address.
func (t *Tap) Addr() netip.AddrPort { return t.listener.Addr().(*net.TCPAddr).AddrPort() }

// Close cuts every connection.
func (t *Tap) Close() {
	t.listener.Close()
	t.cancel()
	t.running.Wait()
}

// Take returns what has passed since the last call, in order for each direction.
func (t *Tap) Take() []Passage {
	t.mu.Lock()
	defer t.mu.Unlock()
	taken := t.passages
	t.passages = nil
	return taken
}

// BusyUntil is when the last byte so far arrived, or will arrive.
func (t *Tap) BusyUntil() time.Time {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.busy
}

// Pause delivers nothing either way for a time, and then all that it held.
func (t *Tap) Pause(length time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.resumes = time.Now().Add(length)
}

func (t *Tap) pausedUntil() time.Time {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.resumes
}

func (t *Tap) serve(ctx context.Context, client *net.TCPConn) {
	defer client.Close()
	ctx, cut := context.WithCancel(ctx)
	defer cut()
	conn, err := t.inside.DialContext(ctx, "tcp", t.bridge.String())
	if err != nil {
		return
	}
	bridge := conn.(*net.TCPConn)
	context.AfterFunc(ctx, func() { client.Close(); bridge.Close() })
	var pumps sync.WaitGroup
	pump := func(dir trace.Direction, from, to *net.TCPConn) {
		if t.path.Rate > 0 {
			_ = from.SetReadBuffer(bufferSize) // else megabytes could wait there
		}
		wire := make(chan chunk, t.inFlight())
		pumps.Go(func() {
			defer close(wire)
			t.admit(ctx, dir, from, wire)
		})
		pumps.Go(func() {
			if t.deliver(ctx, dir, wire, to) != nil || to.CloseWrite() != nil {
				cut()
			}
		})
	}
	pump(trace.Up, client, bridge)
	pump(trace.Down, bridge, client)
	pumps.Wait()
}

// inFlight is small for a relay that only throttles, so that a reader that stops
// soon stops the writer too.
func (t *Tap) inFlight() int {
	if t.relay && t.path.MeanDelay() == 0 && t.path.Rate > 0 {
		return bufferSize / relayPiece
	}
	return maxInFlight
}

type chunk struct {
	data    []byte
	arrives time.Time
}

// admit puts what it reads on the wire, until the stream ends.
func (t *Tap) admit(ctx context.Context, dir trace.Direction, from io.Reader, wire chan<- chunk) {
	buffer := make([]byte, bufferSize/2)
	if t.path.Rate > 0 && t.relay {
		buffer = buffer[:relayPiece]
	} else if t.path.Rate > 0 {
		buffer = buffer[:segmentSize]
	}
	var left, arrives time.Time
	for {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		if conn, isTCP := from.(*net.TCPConn); isTCP && t.relay {
			acknowledge(conn)
		}
		left = later(left, time.Now()).Add(t.path.Transmission(n))
		arrives = later(arrives, left.Add(t.path.Flight()))
		t.note(arrives, dir == trace.Up, Passage{Time: left, Dir: dir, Bytes: n})
		select {
		case wire <- chunk{bytes.Clone(buffer[:n]), arrives}:
		case <-ctx.Done():
			return
		}
		if sleepUntil(ctx, left.Add(-t.path.Transmission(bufferSize))) != nil {
			return
		}
	}
}

func (t *Tap) deliver(ctx context.Context, dir trace.Direction, wire <-chan chunk, to io.Writer) error {
	for c := range wire {
		if err := sleepUntil(ctx, c.arrives); err != nil {
			return err
		}
		if err := sleepUntil(ctx, t.pausedUntil()); err != nil {
			return err
		}
		now := time.Now()
		t.note(now, dir == trace.Down, Passage{Time: now, Dir: dir, Bytes: len(c.data), Late: now.Sub(c.arrives)})
		if _, err := to.Write(c.data); err != nil {
			return err
		}
	}
	return nil
}

func (t *Tap) note(busy time.Time, besideClient bool, p Passage) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.busy = later(t.busy, busy)
	if !t.relay && besideClient && len(t.passages) < maxPassages {
		t.passages = append(t.passages, p)
	}
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

func sleepUntil(ctx context.Context, when time.Time) error {
	wait := time.Until(when)
	if wait <= 0 {
		return nil
	}
	select {
	case <-time.After(wait):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
