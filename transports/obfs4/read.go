package obfs4

import (
	"errors"
	"io"
	"net"
	"os"
	"sync"

	"github.com/chameleon-pt/chameleon/common/drbg"
	"github.com/chameleon-pt/chameleon/common/framing"
)

// idleBufferSize is all that a waiting reader holds. It exceeds a frame.
const idleBufferSize = 2048

type inbound struct {
	mu       sync.Mutex
	decoder  *framing.Decoder
	sealed   []byte // read, not yet decoded
	payload  []byte // decoded, not yet returned
	err      error  // from the socket; due once sealed has no whole frame
	wantSeed bool

	filled bool // the last read used all its room
	large  *buffer
	small  [idleBufferSize]byte
}

func (c *conn) Read(p []byte) (int, error) {
	in := &c.in
	in.mu.Lock()
	defer in.mu.Unlock()
	if c.closed.Load() {
		return 0, net.ErrClosed
	}
	if len(p) == 0 {
		return 0, nil
	}
	if err := c.awaitPayload(); err != nil {
		return 0, c.explain(err)
	}
	n := 0
	for more := true; more && n < len(p); {
		copied := copy(p[n:], in.payload)
		if in.payload, n = in.payload[copied:], n+copied; n < len(p) {
			more, _ = c.decode() // the decoder repeats its error to the next call
		}
	}
	if len(in.sealed) == 0 {
		in.sealed = nil
		c.returnLarge()
	}
	return n, nil
}

// AwaitRead returns once Read would not block, so a reader can wait without a buffer.
func (c *conn) AwaitRead() {
	c.in.mu.Lock()
	defer c.in.mu.Unlock()
	if !c.closed.Load() {
		_ = c.awaitPayload() // Read meets it again
	}
}

func (c *conn) awaitPayload() error {
	for len(c.in.payload) == 0 {
		decoded, err := c.decode()
		if !decoded && err == nil {
			err = c.fill()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// decode takes the next frame, if all of it has been read.
func (c *conn) decode() (bool, error) {
	frame, size, err := c.in.decoder.Decode(c.in.sealed)
	if size > 0 {
		c.in.sealed = c.in.sealed[size:]
		c.receive(frame)
	}
	return size > 0, err
}

func (c *conn) receive(f framing.Frame) {
	in := &c.in
	switch {
	case f.Kind == kindPayload:
		in.payload = f.Payload
	case f.Kind == kindSeed && in.wantSeed && len(f.Payload) == len(drbg.Seed{}):
		in.wantSeed = false // a bridge has one seed, and tables are costly
		c.shape.Store(newShape(drbg.Seed(f.Payload), c.host.BiasedLengths))
	}
	c.observe(false, len(in.payload), len(f.Payload)+f.Padding-len(in.payload))
}

// fill reads more. It takes a large buffer only when the last read was cut off
// inside a frame, so that more is sure to come.
func (c *conn) fill() error {
	in := &c.in
	if in.err != nil {
		if errors.Is(in.err, io.EOF) && len(in.sealed) > 0 {
			return io.ErrUnexpectedEOF
		}
		return in.err
	}
	room, busy := in.small[:], in.filled && len(in.sealed) > 0
	if busy {
		if in.large == nil {
			in.large = c.borrow()
		}
		room = in.large[:]
	}
	kept := copy(room, in.sealed)
	in.sealed = room[:kept]
	if !busy {
		c.returnLarge()
	}

	n, err := c.raw.Read(room[kept:])
	in.sealed, in.filled = room[:kept+n], kept+n == len(room)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return err // the stream is intact, and the caller may try again
	}
	if in.err = err; errors.Is(err, io.EOF) {
		c.peerDone.Store(true)
	}
	return nil
}

func (c *conn) returnLarge() {
	if c.in.large != nil {
		c.buffers.Put(c.in.large)
		c.in.large = nil
	}
}
