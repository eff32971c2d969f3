package egress

import (
	"errors"
	"math"
	"net"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/chameleon-pt/chameleon/transports/base"
)

// retries is how often within its patience a blocked write is tried again. The
// kernel wakes a writer only once much of its buffer is free, which takes a slow
// reader long.
const retries = 12

var errStalled = errors.New("the peer stopped reading")

// conn is a socket under the limits. It has no goroutine.
type conn struct {
	net.Conn
	limits   *Limits
	patience time.Duration
	changed  chan struct{} // tells a Write that waits to look at closed and deadline

	writing sync.Mutex // guards flow
	flow    flow

	mu                sync.Mutex // guards all below
	joined, closed    bool
	deadline, retryAt time.Time // the socket's write deadline is the earlier
}

var _ base.Throttled = (*conn)(nil)

func (c *conn) Write(p []byte) (written int, err error) {
	c.writing.Lock()
	defer c.writing.Unlock()
	for written < len(p) && err == nil {
		var n int
		if n, err = c.awaitTurn(len(p) - written); err != nil {
			break
		}
		if err = c.limits.charge(n); err != nil {
			c.Close()
			break
		}
		n, err = c.send(p[written : written+n])
		written += n
	}
	return written, err
}

func (c *conn) awaitTurn(bytes int) (int, error) {
	_, err := c.writable()
	pacer := c.limits.pacer
	if err != nil || pacer == nil {
		return bytes, err
	}
	bytes = pacer.request(&c.flow, bytes)
	for {
		deadline, err := c.writable()
		if err != nil {
			pacer.withdraw(&c.flow)
			return 0, err
		}
		var expired <-chan time.Time
		if !deadline.IsZero() {
			expired = time.After(time.Until(deadline))
		}
		select {
		case <-c.flow.granted:
			return bytes, nil
		case <-c.changed:
		case <-expired:
		}
	}
}

// writable returns the caller's deadline, or why no write may go on.
func (c *conn) writable() (time.Time, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.closed:
		return c.deadline, net.ErrClosed
	case !c.deadline.IsZero() && !time.Now().Before(c.deadline):
		return c.deadline, os.ErrDeadlineExceeded
	case !c.joined:
		c.joined = true
		c.limits.join(c)
		c.scheduleRetry()
	}
	return c.deadline, nil
}

// send writes to the socket for as long as the peer takes something.
func (c *conn) send(p []byte) (int, error) {
	for sent, moved := 0, time.Now(); ; {
		n, err := c.Conn.Write(p[sent:])
		if sent += n; c.patience == 0 || !errors.Is(err, os.ErrDeadlineExceeded) {
			return sent, err
		}
		if _, err := c.writable(); err != nil {
			return sent, err
		}
		if n > 0 {
			moved = time.Now()
		} else if time.Since(moved) >= c.patience {
			if tcp, ok := c.Conn.(*net.TCPConn); ok {
				_ = tcp.SetLinger(0) // or the kernel would keep the unsent bytes
			}
			c.Close()
			return sent, errStalled
		}
		c.mu.Lock()
		c.scheduleRetry()
		c.mu.Unlock()
	}
}

func (c *conn) scheduleRetry() {
	if c.patience > 0 {
		c.retryAt = time.Now().Add(c.patience / retries)
		_ = c.applyDeadline() // the write that follows finds any fault
	}
}

func (c *conn) applyDeadline() error {
	if c.deadline.IsZero() || !c.retryAt.IsZero() && c.retryAt.Before(c.deadline) {
		return c.Conn.SetWriteDeadline(c.retryAt)
	}
	return c.Conn.SetWriteDeadline(c.deadline)
}

func (c *conn) SetDeadline(t time.Time) error {
	return errors.Join(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}

func (c *conn) SetWriteDeadline(t time.Time) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.deadline = t
	c.wakeWriter()
	return c.applyDeadline()
}

func (c *conn) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	c.limits.leave(c)
	c.wakeWriter()
	return c.Conn.Close()
}

func (c *conn) wakeWriter() {
	select {
	case c.changed <- struct{}{}:
	default:
	}
}

// Share implements base.Throttled.
func (c *conn) Share() float64 {
	if c.limits.pacer == nil {
		return math.Inf(1)
	}
	return c.limits.pacer.share()
}

// Patience lets a transport with flow control of its own keep the same limit.
func (c *conn) Patience() time.Duration { return c.patience }

// CloseWrite passes a half-close on.
func (c *conn) CloseWrite() error {
	if half, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return errors.ErrUnsupported
}

// SyscallConn lets a transport set the socket's options.
func (c *conn) SyscallConn() (syscall.RawConn, error) {
	if socket, ok := c.Conn.(syscall.Conn); ok {
		return socket.SyscallConn()
	}
	return nil, errors.ErrUnsupported
}
