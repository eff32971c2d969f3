package shaped

import (
	cryptorand "crypto/rand"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"time"

	"github.com/chameleon-pt/chameleon/common/framing"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/transports/base"
)

// start turns a channel that has been set up into a shaped connection. On
// failure the socket is closed.
func (ch *channel) start(plan scheduler.Plan, role scheduler.Role, meter *paddingMeter) (base.Conn, error) {
	var seed [32]byte
	_, _ = cryptorand.Read(seed[:]) // never fails
	var endpoint *scheduler.Endpoint
	err := confine(func() error {
		endpoint = scheduler.NewEndpoint(plan, role, rand.New(rand.NewChaCha8(seed)))
		return nil
	})
	if err != nil {
		ch.raw.Close()
		return nil, err
	}
	limitUnsent(ch.raw)
	if role == scheduler.Client {
		ch.frames.small = make([]byte, clientReadSize)
	}
	buffers := ch.frames.buffers
	c := &conn{
		raw: ch.raw, epoch: time.Now(), buffers: buffers, onFrame: ch.onFrame, meter: meter,
		wake:      make(chan struct{}, 1),
		endpoint:  endpoint,
		encoder:   ch.encoder,
		outgoing:  byteQueue{buffers: buffers},
		incoming:  byteQueue{buffers: buffers},
		armed:     scheduler.Never,
		lingering: plan.Linger,
	}
	c.readable.L, c.writable.L, c.closing.L, c.drained.L = &c.mu, &c.mu, &c.mu, &c.mu
	c.mu.Lock()
	defer c.mu.Unlock()
	c.nudge() // a machine may have slots from the start
	c.run(func() error { return c.receiveLoop(ch.frames) })
	return c, nil
}

// run gives a loop its goroutine. An error that ends the loop ends the connection.
func (c *conn) run(loop func() error) {
	c.loops.Go(func() {
		if err := confine(loop); err != nil {
			c.mu.Lock()
			defer c.mu.Unlock()
			c.fail(err)
		}
	})
}

// confine turns a panic into an error, so that a fault in a defense ends one
// connection and no other. Every call into a defense passes through it.
func confine(work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("shaped: internal error: %v", cause)
		}
	}()
	return work()
}

// sendLoop is the timing loop: it writes what is due, and sleeps until the next
// slot. Once it has had none for restAfter it ends, to free its stack.
func (c *conn) sendLoop() error {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		batch, next, err := c.takeOutbox()
		if err != nil {
			return err
		}
		if batch != nil {
			_, err := c.raw.Write(batch.frames)
			c.buffers.putOutbox(batch)
			if err != nil {
				return c.awaitReceiver(err)
			}
		}
		if next == scheduler.Never {
			timer.Reset(restAfter)
		} else if wait := next - c.now(); wait > 0 {
			timer.Reset(wait)
		} else {
			continue
		}
		select {
		case <-timer.C:
			if next == scheduler.Never && c.rest() {
				return nil
			}
			// Go runs what a timer wakes ahead of what a socket does. On a full host
			// that would starve the readers, and some writers, so all join one queue.
			runtime.Gosched()
		case <-c.wake:
		}
	}
}

const restAfter = 250 * time.Millisecond

// rest reports whether sendLoop may end. It may not if it has just been woken.
func (c *conn) rest() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.sending = len(c.wake) > 0
	return !c.sending
}

// awaitReceiver follows a failed write. The socket may still hold the peer's
// last bytes, so receiveLoop gets to them, and to the same fault, first.
func (c *conn) awaitReceiver(cause error) error {
	for {
		c.mu.Lock()
		c.sendErr = cause
		c.writable.Broadcast()
		err := c.err
		c.mu.Unlock()
		if err != nil {
			return err
		}
		<-c.wake
	}
}

func (c *conn) takeOutbox() (*outbox, time.Duration, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.advance(c.now())
	batch := c.outbox
	c.outbox, c.armed = nil, c.endpoint.Next()
	if c.closeSent {
		c.armed = scheduler.Never
	} else if c.mayHangUp() {
		c.armed = 0 // the close frame did not fit
	}
	return batch, c.armed, c.err
}

// advance seals the cells that are due into the outbox. Every event is wrapped
// in two calls, so the order of cells does not depend on which goroutine runs
// first. A full outbox is a slow link, and pauses the schedule.
func (c *conn) advance(now time.Duration) {
	queued := c.outgoing.length
	for c.err == nil && !c.closeSent {
		if c.outbox != nil && c.outbox.full(now) {
			if c.outbox.throttled() {
				c.endpoint.Throttle(now)
			} else {
				c.endpoint.Stall(now)
			}
			break
		}
		if c.mayHangUp() {
			c.closeSent = true
			c.emit(now, typeClose, nil, 0)
			break
		}
		due := c.endpoint.Next()
		cell, ok := c.endpoint.Step(now)
		if !ok {
			break
		}
		c.endSent = c.endSent || cell.Kind == scheduler.End
		c.emit(due, typeCell+byte(cell.Kind), cell.Message, cell.Size)
	}
	if err := c.endpoint.Err(); err != nil {
		c.fail(err)
	}
	if c.outgoing.length < queued {
		c.writable.Broadcast()
		c.closing.Broadcast()
	}
}

func (c *conn) mayHangUp() bool {
	return c.closed && c.endSent && (!c.lingering || c.endpoint.Next() == scheduler.Never)
}

// emit seals a frame. Its payload is so many bytes of the stream, or else the one given.
func (c *conn) emit(due time.Duration, frameType byte, payload []byte, streamBytes int) {
	if c.outbox == nil {
		c.outbox = c.buffers.getOutbox(due, roomOn(c.raw))
	}
	if streamBytes > 0 {
		payload = c.outbox.cell[:c.outgoing.read(c.outbox.cell[:streamBytes])]
	}
	c.outbox.frames = seal(c.outbox.frames, c.encoder, frameType, payload)
	c.account(true, streamBytes)
}

func (c *conn) account(sent bool, streamBytes int) {
	report(c.onFrame, sent, streamBytes)
	if streamBytes == 0 && c.meter != nil {
		if err := c.meter.charge(); err != nil {
			c.fail(err)
		}
	}
}

func report(onFrame func(base.Frame), sent bool, streamBytes int) {
	if onFrame != nil {
		onFrame(base.Frame{Time: time.Now(), Sent: sent, Payload: streamBytes, Padding: scheduler.CellSize - streamBytes})
	}
}

// nudge wakes sendLoop if an event has given it work before its timer.
func (c *conn) nudge() {
	if c.outbox != nil || c.endpoint.Next() < c.armed {
		c.wakeSender()
	}
}

func (c *conn) wakeSender() {
	if !c.sending && c.err == nil {
		c.sending = true
		c.run(c.sendLoop)
		return
	}
	select {
	case c.wake <- struct{}{}:
	default:
	}
}

// receiveLoop reads the socket for as long as the reader keeps up.
func (c *conn) receiveLoop(frames *frameReader) error {
	for {
		if err := c.deliver(frames); err != nil {
			return err
		}
		if err := frames.fill(); err != nil {
			return err
		}
	}
}

// deliver hands over the frames already read, then waits for room.
func (c *conn) deliver(frames *frameReader) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.now()
	c.advance(now)
	for c.err == nil {
		frame, ok, err := frames.buffered()
		if ok {
			err = c.receive(now, frame)
		}
		if err != nil {
			return err
		}
		if !ok {
			break
		}
		c.advance(now)
	}
	c.nudge()
	if c.incoming.length > 0 || c.endHeard {
		c.readable.Broadcast()
	}
	for c.incoming.length >= maxIncoming && c.err == nil {
		c.drained.Wait()
	}
	return c.err
}

func (c *conn) receive(now time.Duration, frame framing.Frame) error {
	if frame.Kind == typeClose {
		report(c.onFrame, false, 0)
		return errPeerClosed
	}
	cell, err := parseCell(frame)
	switch {
	case err != nil:
		return err
	case c.endHeard && (cell.Kind.Real() || cell.Kind == scheduler.End):
		return errors.New("shaped: the peer sent data after the end of its stream")
	case cell.Kind.Real() && !c.closed:
		c.incoming.write(frame.Payload)
	case cell.Kind == scheduler.End:
		c.endHeard = true
	}
	c.account(false, cell.Size)
	return c.endpoint.Receive(now, cell)
}
