package shaped

import (
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/transports/base"
	"github.com/chameleon-pt/chameleon/transports/internal/beat"
)

const (
	maxOutgoing = scheduler.MaxBacklog * scheduler.CellSize
	// closePatience is how long Close waits without a byte leaving the queue.
	closePatience = time.Minute
)

var (
	errPeerClosed   = errors.New("shaped: the peer closed the connection")
	errNoCredit     = errors.New("shaped: the peer stopped reading")
	errCloseStalled = errors.New("shaped: the peer stopped reading before the connection closed")
)

// conn is the shaped connection. It owns two goroutines, sendLoop and
// receiveLoop, which end when err is set and the socket closed. sendLoop also
// ends while the link is idle, and nudge starts another.
//
//	Write ─ outgoing ─ endpoint ─ outbox ─ sendLoop ─ socket
//	Read ── incoming ───────── receiveLoop ────────── socket
type conn struct {
	raw     net.Conn
	epoch   time.Time
	tick    time.Duration
	buffers *bufferPool
	onFrame func(base.Frame)
	meter   *capMeter
	loops   sync.WaitGroup

	mu                 sync.Mutex // guards all below
	endpoint           *scheduler.Endpoint
	encoder            encoder
	credit             credit
	outgoing, incoming byteQueue
	outbox             *outbox
	alarm              *beat.Alarm   // alone wakes sendLoop
	armed              time.Duration // when that next has a write
	sending            bool          // sendLoop runs

	readable, writable, closing waiter
	drained                     sync.Cond // incoming has room

	lingering                    bool // Close waits for the padding to end
	writing                      bool // a Write is under way
	finished, closed             bool // by CloseWrite, by Close
	endSent, closeSent, endHeard bool
	sendErr, err                 error
}

var _ base.Conn = (*conn)(nil)

// Read returns what arrived before it reports the end or a fault.
func (c *conn) Read(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.awaitReadable(min(len(p), 1)); err != nil {
		return 0, err
	}
	c.drained.Signal()
	n := c.incoming.read(p)
	if c.credit.owed += int64(n); c.needsFiller() {
		c.tell(func(time.Duration) {})
	}
	return n, nil
}

// AwaitRead returns once Read would not block, so a reader can wait without a buffer.
func (c *conn) AwaitRead() {
	c.mu.Lock()
	defer c.mu.Unlock()
	_ = c.awaitReadable(1) // Read meets it again
}

func (c *conn) awaitReadable(bytes int) error {
	for {
		switch {
		case c.closed:
			return net.ErrClosed
		case c.readable.expired():
			return os.ErrDeadlineExceeded
		case c.incoming.length >= bytes:
			return nil
		case c.endHeard:
			return io.EOF
		case c.err != nil:
			return c.err
		}
		c.readable.Wait()
	}
}

// Write queues p, and blocks while the queue is full or the credit is spent.
func (c *conn) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.awaitWritable(func() bool { return !c.writing }); err != nil {
		return 0, err
	}
	c.writing = true
	defer func() {
		c.writing = false
		c.writable.Broadcast()
	}()
	written := 0
	for written < len(p) {
		if err := c.awaitRoom(); err != nil {
			return written, err
		}
		n := min(len(p)-written, c.room())
		c.tell(func(now time.Duration) {
			c.outgoing.write(p[written : written+n])
			written, c.credit.left = written+n, c.credit.left-int64(n)
			c.endpoint.Queue(now, n)
		})
		if c.err != nil {
			return written, c.err
		}
	}
	return written, nil
}

func (c *conn) room() int { return min(maxOutgoing-c.outgoing.length, c.credit.room()) }

// awaitRoom holds a peer that grants nothing to the socket's patience, if that has any.
func (c *conn) awaitRoom() error {
	if socket, ok := c.raw.(interface{ Patience() time.Duration }); ok && socket.Patience() > 0 && c.credit.room() == 0 {
		defer time.AfterFunc(socket.Patience(), func() {
			c.mu.Lock()
			defer c.mu.Unlock()
			if c.credit.room() == 0 {
				c.fail(errNoCredit)
			}
		}).Stop()
	}
	return c.awaitWritable(func() bool { return c.room() > 0 })
}

// tell gives the endpoint an event on the caller's goroutine, which a
// defense's panic must not reach.
func (c *conn) tell(event func(now time.Duration)) {
	err := confine(func() error {
		now := c.now()
		if c.advance(now); c.err == nil {
			event(now)
			c.advance(now)
			c.nudge()
		}
		return nil
	})
	if err != nil {
		c.fail(err)
	}
}

func (c *conn) awaitWritable(ready func() bool) error {
	for {
		switch {
		case c.finished:
			return net.ErrClosed
		case c.err != nil:
			return c.err
		case c.sendErr != nil:
			return c.sendErr
		case c.writable.expired():
			return os.ErrDeadlineExceeded
		case ready():
			return nil
		}
		c.writable.Wait()
	}
}

// CloseWrite queues the end of the stream behind what was written.
func (c *conn) CloseWrite() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.finish()
	return c.err
}

func (c *conn) finish() {
	first := !c.finished
	c.finished = true
	c.writable.Broadcast()
	c.tell(func(now time.Duration) {
		if first {
			c.endpoint.Finish(now)
		}
	})
}

// Close sends what is queued, on the defense's schedule, and if the plan lingers,
// the padding after it. It then waits for the peer to hang up:
// closing a socket that dummies still reach would reset it,
// and the kernel would drop our last bytes.
func (c *conn) Close() error {
	defer c.loops.Wait()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return net.ErrClosed
	}
	c.closed = true
	c.incoming.discard()
	c.readable.Broadcast()
	c.drained.Signal()
	c.finish()

	for left := -1; c.err == nil; {
		if c.outgoing.length != left {
			left = c.outgoing.length
			c.closing.setDeadline(time.Now().Add(closePatience))
		} else if c.closing.expired() && c.lingering && c.endSent {
			c.lingering = false // the peer's traffic keeps the padding going
			c.closing.setDeadline(time.Now().Add(closePatience))
			c.tell(func(time.Duration) {})
			continue
		} else if c.closing.expired() {
			c.fail(errCloseStalled)
			break
		}
		c.closing.Wait()
	}
	for _, w := range []*waiter{&c.readable, &c.writable, &c.closing} {
		w.setDeadline(time.Time{})
	}
	if c.outgoing.length > 0 || errors.Is(c.err, errCloseStalled) {
		c.outgoing.discard()
		return c.err
	}
	return nil
}

// fail ends the connection. The first cause stands.
func (c *conn) fail(err error) {
	if c.err != nil {
		return
	}
	c.err = err
	c.raw.Close()
	c.readable.Broadcast()
	c.writable.Broadcast()
	c.closing.Broadcast()
	c.drained.Signal()
	c.alarm.Stop()
	c.alarm.Ring()
}

func (c *conn) now() time.Duration { return time.Since(c.epoch) }

func (c *conn) LocalAddr() net.Addr  { return c.raw.LocalAddr() }
func (c *conn) RemoteAddr() net.Addr { return c.raw.RemoteAddr() }

func (c *conn) SetDeadline(t time.Time) error {
	return errors.Join(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}

func (c *conn) SetReadDeadline(t time.Time) error  { return c.setDeadline(&c.readable, t) }
func (c *conn) SetWriteDeadline(t time.Time) error { return c.setDeadline(&c.writable, t) }

func (c *conn) setDeadline(w *waiter, t time.Time) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return net.ErrClosed
	}
	w.setDeadline(t)
	return nil
}
