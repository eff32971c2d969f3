package obfs4

import (
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/chameleon-pt/chameleon/common/framing"
	"github.com/chameleon-pt/chameleon/transports/base"
	"github.com/chameleon-pt/chameleon/transports/internal/handshake"
)

const (
	// batchFrames carry 64 KiB in one write.
	batchFrames = 46
	// linger bounds how long a closed connection waits for the peer's end.
	linger = 10 * time.Second
)

// buffer holds a batch and the two frames that may pad it.
type buffer [(batchFrames + 2) * framing.MaxFrame]byte

// endpoint is what the connections of a client or of a server share.
type endpoint struct {
	host    base.Host
	buffers sync.Pool // lent only while bytes are moving
}

func (e *endpoint) borrow() *buffer {
	if b, ok := e.buffers.Get().(*buffer); ok {
		return b
	}
	return new(buffer)
}

func (e *endpoint) observe(sent bool, payload, padding int) {
	if e.host.OnFrame != nil {
		e.host.OnFrame(base.Frame{Time: time.Now(), Sent: sent, Payload: payload, Padding: padding})
	}
}

type halfCloser interface{ CloseWrite() error }

// conn runs on its callers' goroutines, but for the one that Close may start.
type conn struct {
	*endpoint
	raw   net.Conn
	mode  iatMode
	shape atomic.Pointer[shape] // nil in a client until it writes or hears the seed
	in    inbound
	out   outbound

	deadlineMu sync.Mutex // keeps callers from moving the deadlines of Close
	closed     atomic.Bool
	wrote      atomic.Bool
	peerDone   atomic.Bool // raw has reported the end of its stream
}

func (e *endpoint) newConn(raw net.Conn, session *handshake.Session, mode iatMode, s *shape) *conn {
	c := &conn{endpoint: e, raw: raw, mode: mode}
	c.shape.Store(s)
	c.in.decoder, c.in.sealed = session.Decoder, session.Early
	c.out.encoder = session.Encoder
	return c
}

func (c *conn) LocalAddr() net.Addr  { return c.raw.LocalAddr() }
func (c *conn) RemoteAddr() net.Addr { return c.raw.RemoteAddr() }

func (c *conn) SetDeadline(t time.Time) error      { return c.setDeadline(c.raw.SetDeadline, t) }
func (c *conn) SetReadDeadline(t time.Time) error  { return c.setDeadline(c.raw.SetReadDeadline, t) }
func (c *conn) SetWriteDeadline(t time.Time) error { return c.setDeadline(c.raw.SetWriteDeadline, t) }

func (c *conn) setDeadline(set func(time.Time) error, t time.Time) error {
	c.deadlineMu.Lock()
	defer c.deadlineMu.Unlock()
	if c.closed.Load() {
		return net.ErrClosed
	}
	return set(t)
}

// CloseWrite needs the underlying connection's, as obfs4 has no frame for it.
func (c *conn) CloseWrite() error {
	half, ok := c.raw.(halfCloser)
	if !ok {
		return fmt.Errorf("obfs4: half-close of the underlying connection: %w", errors.ErrUnsupported)
	}
	c.out.mu.Lock()
	defer c.out.mu.Unlock()
	if c.closed.Load() {
		return net.ErrClosed
	}
	if c.out.err == nil {
		c.out.err = io.ErrClosedPipe
	}
	return half.CloseWrite()
}

// Close returns at once. Closing a socket that holds unread bytes resets it and
// drops what it has yet to send, and the peer's padding is such bytes even when
// the caller has read everything. So a goroutine first reads to the peer's end.
func (c *conn) Close() error {
	c.deadlineMu.Lock()
	defer c.deadlineMu.Unlock()
	if c.closed.Swap(true) {
		return net.ErrClosed
	}
	half, ok := c.raw.(halfCloser)
	if !ok || !c.wrote.Load() || c.peerDone.Load() {
		return c.raw.Close()
	}
	if c.raw.SetDeadline(time.Unix(1, 0)) != nil { // wakes Read and Write
		return c.raw.Close()
	}
	go c.drain(half)
	return nil
}

func (c *conn) drain(half halfCloser) {
	c.in.mu.Lock()
	c.out.mu.Lock()
	err := c.raw.SetDeadline(time.Now().Add(linger))
	c.out.mu.Unlock()
	c.in.mu.Unlock()
	if err == nil {
		_ = half.CloseWrite()
		_, _ = io.Copy(io.Discard, c.raw)
	}
	_ = c.raw.Close()
}

// explain hides the deadline with which Close interrupts a call.
func (c *conn) explain(err error) error {
	if c.closed.Load() {
		return net.ErrClosed
	}
	return err
}
