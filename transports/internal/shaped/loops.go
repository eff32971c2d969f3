package shaped

import (
	cryptorand "crypto/rand"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"time"

	"github.com/chameleon-pt/chameleon/common/framing"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/transports/base"
	"github.com/chameleon-pt/chameleon/transports/internal/beat"
)

// start turns a channel that has been set up into a shaped connection. On
// failure the socket is closed.
func (ch *channel) start(plan scheduler.Plan, role scheduler.Role, meter *capMeter) (base.Conn, error) {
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
	ch.changeCipher(role)
	ch.tuneSocket(role)
	if role == scheduler.Client {
		ch.frames.small = make([]byte, clientReadSize)
	}
	alarm, buffers := beat.NewAlarm(&ch.beat), &ch.buffers
	if address, ok := ch.raw.LocalAddr().(*net.TCPAddr); !ok || address.Port == 0 {
		alarm = beat.NewAlarm(nil) // a link in memory has no observer, and may run in virtual time
	}
	c := &conn{
		raw: ch.raw, epoch: time.Now(), buffers: buffers, onFrame: ch.host.OnFrame, meter: meter,
		alarm:     alarm,
		tick:      plan.Tick,
		credit:    newCredit(role, ch.version),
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

// sendLoop is the timing loop: at each ring of the alarm it writes what is due. No
// event wakes it, or the time of a write would show that tor had handed over data.
func (c *conn) sendLoop() error {
	for {
		<-c.alarm.C
		batch, more := c.takeOutbox()
		if !more {
			return nil
		}
		if batch != nil {
			now := time.Now()
			for _, streamBytes := range batch.payloads {
				report(c.onFrame, now, true, int(streamBytes))
			}
			_, err := c.raw.Write(batch.frames)
			c.buffers.putOutbox(batch)
			if err != nil {
				return c.awaitReceiver(err)
			}
		}
	}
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
		<-c.alarm.C
	}
}

// restAfter is how long sendLoop outlasts its last slot. It then frees its stack.
const restAfter = 250 * time.Millisecond

// takeOutbox also sets the alarm for the next write, or else ends sendLoop.
func (c *conn) takeOutbox() (batch *outbox, more bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now, rested := c.now(), c.armed == scheduler.Never
	c.advance(now)
	batch, c.outbox = c.outbox, nil
	switch c.armed = c.nextWrite(); {
	case c.err != nil, rested && batch == nil && c.armed == scheduler.Never:
		c.sending = false
	case c.armed == scheduler.Never:
		c.alarm.Set(c.epoch.Add(now + restAfter))
	default:
		c.alarm.Set(c.epoch.Add(c.armed))
	}
	return batch, c.sending
}

func (c *conn) nextWrite() time.Duration {
	switch {
	case c.outbox != nil:
		return scheduler.AtTick(c.outbox.due, c.tick)
	case c.closeSent:
		return scheduler.Never
	case c.mayHangUp(), c.needsFiller():
		return 0 // the frame did not fit
	}
	return scheduler.AtTick(c.endpoint.Next(), c.tick)
}

// needsFiller is false once an end cell is queued, since that lifts the peer's limit.
func (c *conn) needsFiller() bool { return c.credit.overdue() && c.outgoing.length == 0 && !c.finished }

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
		if !ok && c.needsFiller() {
			c.credit.filler = true
			c.outgoing.write([]byte{0})
			c.endpoint.Queue(now, 1)
			continue
		} else if !ok {
			break
		}
		c.endSent = c.endSent || cell.Kind == scheduler.End
		c.emit(due, typeCell+byte(cell.Kind)|c.credit.grant(), cell.Message, cell.Size)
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
		if c.credit.filler {
			c.credit.filler, frameType, streamBytes = false, frameType|flagFiller, streamBytes-1
		}
	}
	c.outbox.frames = seal(c.outbox.frames, c.encoder, frameType, payload)
	c.outbox.payloads = append(c.outbox.payloads, uint16(streamBytes))
	c.charge(streamBytes)
}

func (c *conn) charge(streamBytes int) {
	if c.meter != nil {
		if err := c.meter.charge(streamBytes == 0); err != nil {
			c.fail(err)
		}
	}
}

func report(onFrame func(base.Frame), at time.Time, sent bool, streamBytes int) {
	if onFrame != nil {
		onFrame(base.Frame{Time: at, Sent: sent, Payload: streamBytes, Padding: scheduler.CellSize - streamBytes})
	}
}

// nudge brings the alarm forward, if an event has given sendLoop earlier work.
func (c *conn) nudge() {
	next := c.nextWrite()
	if next >= c.armed || c.err != nil {
		return
	}
	c.armed = next
	if c.alarm.Set(c.epoch.Add(next)); !c.sending {
		c.sending = true
		c.run(c.sendLoop)
	}
}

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

// deliver hands over the frames already read. It then waits for room, which only a
// peer that goes by no credit can fill.
func (c *conn) deliver(frames *frameReader) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	came := time.Now()
	now := came.Sub(c.epoch)
	c.advance(now)
	for c.err == nil {
		frame, ok, err := frames.buffered()
		if ok {
			err = c.receive(came, frame)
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
	for int64(c.incoming.length) > windowOf(c.credit.role) && c.err == nil {
		c.drained.Wait()
	}
	return c.err
}

func (c *conn) receive(came time.Time, frame framing.Frame) error {
	if frame.Kind == typeClose {
		report(c.onFrame, came, false, 0)
		return errPeerClosed
	}
	cell, err := parseCell(frame)
	stream := frame.Payload[:cell.Size]
	if frame.Kind&flagFiller != 0 && err == nil {
		stream = stream[1:]
	}
	switch {
	case err != nil:
		return err
	case c.endHeard && (cell.Kind.Real() || cell.Kind == scheduler.End):
		return errors.New("shaped: the peer sent data after the end of its stream")
	case cell.Kind.Real() && !c.closed:
		c.incoming.write(stream)
	case cell.Kind == scheduler.End:
		c.endHeard, c.credit.limited = true, false
		c.writable.Broadcast()
	}
	if frame.Kind&flagGrant != 0 {
		c.credit.granted()
		c.writable.Broadcast()
	}
	report(c.onFrame, came, false, len(stream))
	c.charge(len(stream))
	return c.endpoint.Receive(came.Sub(c.epoch), cell)
}
