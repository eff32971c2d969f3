package obfs4

import (
	"net"
	"slices"
	"sync"
	"time"

	"github.com/chameleon-pt/chameleon/common/drbg"
	"github.com/chameleon-pt/chameleon/common/framing"
)

// iatMode says how an end spaces its writes ("inter-arrival times"). The two
// ends need not agree.
type iatMode int

const (
	iatNone iatMode = iota
	iatPaced
	iatParanoid
)

// maxTopUps ends a paranoid burst whose table has no length it can land on.
const maxTopUps = 8

type outbound struct {
	mu      sync.Mutex
	encoder *framing.Encoder
	err     error
}

// Write sends p as one padded burst. As with TLS, any error is final, a timeout
// too: part of a frame may have left.
func (c *conn) Write(p []byte) (int, error) {
	c.out.mu.Lock()
	defer c.out.mu.Unlock()
	if c.closed.Load() {
		return 0, net.ErrClosed
	}
	if c.out.err != nil || len(p) == 0 {
		return 0, c.out.err
	}
	c.wrote.Store(true)
	room := c.borrow()
	defer c.buffers.Put(room)

	for sent := 0; sent < len(p); {
		batch := p[sent:min(len(p), sent+batchFrames*framing.MaxPayload)]
		wire := room[:0]
		for payload := range slices.Chunk(batch, framing.MaxPayload) {
			wire = c.appendFrame(wire, payload, 0)
		}
		if c.out.err = c.send(wire, sent+len(batch) == len(p)); c.out.err != nil {
			return sent, c.explain(c.out.err)
		}
		sent += len(batch)
	}
	return len(p), nil
}

func (c *conn) send(wire []byte, endsBurst bool) error {
	if c.shape.Load() == nil {
		c.shape.CompareAndSwap(nil, newShape(drbg.NewSeed(), c.host.BiasedLengths))
	}
	shape := c.shape.Load()
	if c.mode == iatParanoid {
		return c.sendParanoid(wire, shape)
	}
	if endsBurst {
		wire = c.padTo(wire, shape.length())
	}
	if c.mode == iatNone {
		_, err := c.raw.Write(wire)
		return err
	}
	for segment := range slices.Chunk(wire, framing.MaxFrame) {
		if err := c.sendAndPause(segment, shape); err != nil {
			return err
		}
	}
	return nil
}

// sendParanoid gives every write a drawn length, and pads the last one to it.
func (c *conn) sendParanoid(wire []byte, shape *shape) error {
	room := wire[:0]
	for topUps := 0; len(wire) > 0; {
		length := shape.length()
		if length == 0 {
			length = framing.MaxFrame // the same, modulo a segment
		}
		if len(wire) < length && topUps < maxTopUps {
			topUps++
			if wire = c.padTo(append(room, wire...), length); len(wire) != length {
				continue
			}
		}
		length = min(length, len(wire))
		if err := c.sendAndPause(wire[:length], shape); err != nil {
			return err
		}
		wire = wire[length:]
	}
	return nil
}

func (c *conn) sendAndPause(segment []byte, shape *shape) error {
	if _, err := c.raw.Write(segment); err != nil {
		return err
	}
	time.Sleep(shape.pause()) // 10 ms at most, so deadlines and Close can wait
	return nil
}

// padTo makes the burst's last segment as long as length. A gap too small for a
// frame overshoots by a segment and a header, exactly as in obfs4proxy.
func (c *conn) padTo(wire []byte, length int) []byte {
	gap := length - len(wire)%framing.MaxFrame
	if gap < 0 {
		gap += framing.MaxFrame
	}
	switch {
	case gap == 0:
		return wire
	case gap > framing.Overhead:
		return c.appendFrame(wire, nil, gap-framing.Overhead)
	default:
		return c.appendFrame(c.appendFrame(wire, nil, framing.MaxPayload), nil, gap)
	}
}

func (c *conn) appendFrame(wire, payload []byte, padding int) []byte {
	c.observe(true, len(payload), padding)
	return c.out.encoder.Append(wire, kindPayload, payload, padding)
}
