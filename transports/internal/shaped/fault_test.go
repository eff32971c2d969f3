package shaped

import (
	"errors"
	"io"
	"net"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/null"
)

func TestBadFramesCostOneConnection(t *testing.T) {
	r := newRig(t, null.Definition(), nil)
	client, bridge := r.connect()
	for _, c := range []struct {
		name, want string
		bytes      func(*channel) []byte
	}{
		{"random", "authentication", func(*channel) []byte { return noise(1, 2000) }},
		{"replayed", "authentication", func(ch *channel) []byte { return slices.Repeat(ch.cell(scheduler.Dummy, 0), 4) }},
		{"flipped", "authentication", func(ch *channel) []byte {
			frame := ch.cell(scheduler.Data, 9)
			frame[100] ^= 1
			return frame
		}},
		{"short", "another size", func(ch *channel) []byte { return ch.encoder.Append(nil, typeCell, nil, 0) }},
		{"long", "another size", func(ch *channel) []byte { return ch.encoder.Append(nil, typeCell+1, make([]byte, 537), 0) }},
		{"unknown type", "malformed cell", func(ch *channel) []byte { return ch.cell(5, 0) }},
		{"late set-up", "malformed cell", func(ch *channel) []byte { return seal(nil, ch.encoder, typeSetup, nil) }},
		{"empty data", "malformed cell", func(ch *channel) []byte { return ch.cell(scheduler.Data, 0) }},
		{"filler in a message", "malformed cell", func(ch *channel) []byte { return ch.cell(scheduler.Control|flagFiller, 1) }},
		{"full dummy", "malformed cell", func(ch *channel) []byte { return ch.cell(scheduler.Dummy, 1) }},
		{"long message", "malformed cell", func(ch *channel) []byte { return ch.cell(scheduler.Control, scheduler.MaxMessage+1) }},
		{"unwanted message", "does not allow", func(ch *channel) []byte { return ch.cell(scheduler.Control, 1) }},
		{"data after the end", "after the end", func(ch *channel) []byte { return append(ch.cell(scheduler.End, 0), ch.cell(scheduler.Data, 1)...) }},
		{"two ends", "after the end", func(ch *channel) []byte { return append(ch.cell(scheduler.End, 0), ch.cell(scheduler.End, 0)...) }},
	} {
		t.Run(c.name, func(t *testing.T) {
			ch, victim := r.bareClient()
			_, err := ch.raw.Write(append(ch.cell(scheduler.Lone, 3), c.bytes(ch)...))
			must(t, err)
			victim.loops.Wait()
			wantError(t, victim.err, c.want)
			if got, _ := io.ReadAll(victim); len(got) != 3 {
				t.Errorf("read %d bytes, want the 3 from before the fault", len(got))
			}
			carry(t, client, bridge, 2000)
		})
	}
}

func TestCutStreamIsNotACleanEnd(t *testing.T) {
	r := newRig(t, null.Definition(), nil)
	for _, linger := range []int{-1, 0} { // a FIN, a reset
		ch, victim := r.bareClient()
		_, err := ch.raw.Write(ch.cell(scheduler.Data, 1)[:300])
		must(t, errors.Join(err, ch.raw.(*net.TCPConn).SetLinger(linger), ch.raw.Close()))
		if got, err := io.ReadAll(victim); err == nil || len(got) > 0 {
			t.Errorf("linger %d: read %d bytes, error %v", linger, len(got), err)
		}
	}
}

func TestDripAndFlood(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ch, bridge := newPipeRig(t, null.Definition()).bareClient()
		for _, b := range ch.cell(scheduler.Data, 7) {
			_, err := ch.raw.Write([]byte{b})
			must(t, err)
			time.Sleep(time.Second)
		}
		if n, err := bridge.Read(make([]byte, 100)); n != 7 {
			t.Errorf("read %d dripped bytes, error %v", n, err)
		}
		for range 2000 {
			_, err := ch.raw.Write(ch.cell(scheduler.Dummy, 0))
			must(t, err)
		}
		ch.raw.SetWriteDeadline(time.Now().Add(time.Minute))
		taken := 0
		for ; taken < 5000; taken++ {
			if _, err := ch.raw.Write(ch.cell(scheduler.Data, scheduler.CellSize)); err != nil {
				break
			}
		}
		if want := bridgeWindow/scheduler.CellSize + 1; taken != want {
			t.Errorf("%d unread cells were taken, want %d", taken, want)
		}
	})
}

func TestPanicIsConfined(t *testing.T) {
	var trap atomic.Value
	trap.Store("")
	r := newRig(t, ticking(time.Millisecond, func(role scheduler.Role, event string) {
		if role == scheduler.Bridge && trap.Load() == event {
			panic("in " + event)
		}
	}), nil)
	otherClient, otherBridge := r.connect() // idle while a trap is set
	for _, c := range []struct {
		event string
		act   func(client, bridge *conn) error
	}{
		{"Queued", func(_, b *conn) error { _, err := b.Write([]byte{1}); return err }},
		{"Queued", func(_, b *conn) error { return b.CloseWrite() }},
		{"Queued", func(_, b *conn) error { b.Close(); return b.err }},
		{"Fire", func(_, b *conn) error { _, err := b.Write(make([]byte, 1000)); return err }},
		{"Received", func(c, b *conn) error { _, _ = c.Write([]byte{1}); _, err := io.ReadAll(b); return err }},
		{"Fire", func(c, b *conn) error { _, _ = c.Write(make([]byte, 1000)); _, err := io.ReadAll(b); return err }},
	} {
		client, bridge := r.connect()
		trap.Store(c.event)
		wantError(t, c.act(client, bridge), "internal error: in "+c.event)
		bridge.Close()
		if _, err := io.ReadAll(client); err == nil {
			t.Errorf("%s: the peer saw a clean end", c.event)
		}
		trap.Store("")
	}
	trap.Store("NewMachine")
	_, _, _, err := r.try()
	wantError(t, err, "internal error: in NewMachine")
	trap.Store("")
	carry(t, otherClient, otherBridge, 2000)
}
