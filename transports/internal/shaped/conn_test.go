package shaped

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/null"
)

func wantIs(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("got error %v, want %v", err, want)
	}
}

func TestHalfClose(t *testing.T) {
	client, bridge := newRig(t, ticking(100*time.Microsecond, nil), nil).connect()
	carry(t, client, bridge, 5000)
	must(t, errors.Join(client.CloseWrite(), client.CloseWrite()))
	_, err := bridge.Read(make([]byte, 1))
	wantIs(t, err, io.EOF)
	_, err = client.Write([]byte{1})
	wantIs(t, err, net.ErrClosed)
	carry(t, bridge, client, 50_000)
}

func TestCloseDeliversWhileDummiesCome(t *testing.T) {
	client, bridge := newRig(t, ticking(50*time.Microsecond, nil), nil).connect()
	want := noise(1, 600_000)
	closed := make(chan error)
	go func() {
		_, err := client.Write(want)
		closed <- errors.Join(err, client.Close())
	}()
	got, err := io.ReadAll(bridge)
	if must(t, errors.Join(err, <-closed)); !bytes.Equal(got, want) {
		t.Errorf("%d of %d bytes came, or they changed", len(got), len(want))
	}
	wantIs(t, client.Close(), net.ErrClosed)
	wantIs(t, client.SetDeadline(time.Now()), net.ErrClosed)
}

func TestSimultaneousClose(t *testing.T) {
	r := newRig(t, null.Definition(), nil)
	for i := range 20 {
		client, bridge := r.connect()
		var closing sync.WaitGroup
		for _, c := range []*conn{client, bridge} {
			closing.Go(func() {
				_, _ = c.Write(make([]byte, i*20_000))
				if err := c.Close(); errors.Is(err, errCloseStalled) {
					t.Error(err)
				}
			})
			closing.Go(func() { _, _ = io.Copy(io.Discard, c) })
		}
		closing.Wait()
	}
}

func TestConcurrentWritesStayWhole(t *testing.T) {
	client, bridge := newRig(t, null.Definition(), nil).connect()
	const size = maxOutgoing + 1000
	var writing sync.WaitGroup
	defer writing.Wait()
	for b := range byte(2) {
		writing.Go(func() { _, _ = client.Write(bytes.Repeat([]byte{b}, size)) })
	}
	got := make([]byte, size)
	for range 2 {
		_, err := io.ReadFull(bridge, got)
		if must(t, err); bytes.Count(got, got[:1]) != size {
			t.Error("two writes were mixed")
		}
	}
}

func TestDeadlines(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, bridge := newPipeRig(t, null.Definition()).connect()
		began := time.Now()
		must(t, client.SetReadDeadline(began.Add(time.Hour)))
		time.AfterFunc(time.Second, func() { client.SetReadDeadline(began.Add(3 * time.Second)) })
		_, err := client.Read(make([]byte, 1))
		if wantIs(t, err, os.ErrDeadlineExceeded); time.Since(began) != 3*time.Second {
			t.Errorf("the read took %v", time.Since(began))
		}
		must(t, client.SetDeadline(began))
		_, err = client.Write([]byte{1})
		wantIs(t, err, os.ErrDeadlineExceeded)

		must(t, client.SetDeadline(time.Time{}))
		carry(t, client, bridge, 1000)
		carry(t, bridge, client, 1000)
	})
}

func TestAwaitReadReturnsWhenReadWould(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, bridge := newPipeRig(t, null.Definition()).connect()
		for want, event := range []func(){func() { _, _ = bridge.Write([]byte{1}) }, func() { _ = bridge.CloseWrite() }} {
			began := time.Now()
			time.AfterFunc(time.Minute, event)
			client.AwaitRead()
			waited := time.Since(began)
			if n, _ := client.Read(make([]byte, 9)); n != 1-want || waited != time.Minute || time.Since(began) != waited {
				t.Errorf("waited %v, and then read %d bytes after %v", waited, n, time.Since(began))
			}
		}
	})
}

func TestBackPressure(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, bridge := newPipeRig(t, null.Definition()).connect()
		want := noise(1, 2*bridgeWindow)
		client.SetWriteDeadline(time.Now().Add(time.Hour))
		n, err := client.Write(want)
		wantIs(t, err, os.ErrDeadlineExceeded)
		if n != bridgeWindow {
			t.Errorf("%d bytes were taken with no reader, want %d", n, bridgeWindow)
		}
		must(t, client.CloseWrite())
		got, err := io.ReadAll(bridge)
		if must(t, err); !bytes.Equal(got, want[:n]) {
			t.Errorf("%d of %d bytes came, or they changed", len(got), n)
		}
	})
}

func TestCloseGivesUpOnAStalledPeer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newPipeRig(t, null.Definition())
		for _, size := range []int{0, 10, maxOutgoing} {
			_, bridge := r.bareClient()
			_, err := bridge.Write(make([]byte, size))
			must(t, err)
			synctest.Wait()
			began := time.Now()
			if wantIs(t, bridge.Close(), errCloseStalled); time.Since(began) != closePatience {
				t.Errorf("closing took %v", time.Since(began))
			}
		}
	})
}

func TestSlowLinkIsNotAnsweredWithABurst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, bridge := newPipeRig(t, ticking(time.Millisecond, nil)).bareClient()
		_, err := bridge.Write(make([]byte, maxOutgoing))
		must(t, err)
		time.Sleep(time.Minute)
		l.raw.SetReadDeadline(time.Now().Add(time.Millisecond / 2))
		if n, _ := io.Copy(io.Discard, l.raw); n == 0 || n > (batchFrames+2)*frameSize {
			t.Errorf("%d frames came at once", n/frameSize)
		}
	})
}

func TestOutboxHoldsABurstOnlyWhileFresh(t *testing.T) {
	for _, c := range []struct {
		frames int
		waited time.Duration
		full   bool
	}{
		{batchFrames - 1, time.Hour, false},
		{batchFrames, freshFor + 1, true},
		{burstFrames - 1, freshFor, false},
		{burstFrames, 0, true},
	} {
		o := outbox{room: burstFrames, frames: make([]byte, c.frames*frameSize), due: time.Second}
		if got := o.full(time.Second + c.waited); got != c.full {
			t.Errorf("%d frames after %v: full is %v", c.frames, c.waited, got)
		}
	}
}

// tap notes the size of each write.
type tap struct {
	net.Conn
	sizes []int
}

func (c *tap) Write(p []byte) (int, error) {
	c.sizes = append(c.sizes, len(p))
	return c.Conn.Write(p)
}

func TestCellsDueTogetherLeaveInOneWrite(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newPipeRig(t, null.Definition())
		near, far := net.Pipe()
		tapped := &tap{Conn: near}
		r.sockets = func() (net.Conn, net.Conn) { return tapped, far }
		client, bridge := r.connect()
		tapped.sizes = nil
		carry(t, client, bridge, 50*scheduler.CellSize)
		carry(t, client, bridge, 520*scheduler.CellSize+1)
		synctest.Wait()
		if want := []int{50 * 557, 512 * 557, 9 * 557}; !slices.Equal(tapped.sizes, want) {
			t.Errorf("writes of %v bytes, want %v", tapped.sizes, want)
		}
	})
}

func TestIdleConnectionHoldsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newPipeRig(t, null.Definition())
		l, bridge := r.bareClient()
		started, err := l.start(r.server.(*server).menu.pick("").plan, scheduler.Client, nil)
		must(t, err)
		defer started.Close()
		client := started.(*conn)
		for _, cells := range []int{1, 2, 3, 20, 21, 40, batchFrames, batchFrames + 10, burstFrames + 10} {
			carry(t, client, bridge, cells*scheduler.CellSize)
			carry(t, bridge, client, cells*scheduler.CellSize)
			time.Sleep(time.Minute)
			synctest.Wait()
			if client.outbox != nil || client.outgoing.head != nil || client.incoming.head != nil || l.frames.large != nil {
				t.Errorf("a buffer is held after %d cells", cells)
			}
			if client.armed != scheduler.Never || client.sending {
				t.Errorf("the timing loop runs after %d cells", cells)
			}
		}
	})
}

func TestNoAllocationPerCell(t *testing.T) {
	client, bridge := newRig(t, null.Definition(), nil).connect()
	p := make([]byte, 300*scheduler.CellSize)
	allocations := testing.AllocsPerRun(100, func() {
		_, _ = client.Write(p)
		if _, err := io.ReadFull(bridge, p); err != nil {
			t.Fatal(err)
		}
	})
	// The race detector makes sync.Pool drop a quarter of the buffers.
	if allocations > 0 && !raceDetector || allocations > 10 {
		t.Errorf("%v allocations for 300 cells", allocations)
	}
}

func BenchmarkNull(b *testing.B) {
	client, bridge := newRig(b, null.Definition(), nil).connect()
	p := make([]byte, 1<<20)
	b.SetBytes(int64(len(p)))
	for b.Loop() {
		_, _ = client.Write(p)
		if _, err := io.ReadFull(bridge, p); err != nil {
			b.Fatal(err)
		}
	}
}

func TestATickGathersItsCellsIntoOneWrite(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := ticking(time.Millisecond, nil)
		prepare := d.Prepare
		d.Prepare = func(v options.Values, file []byte) (scheduler.Plan, error) {
			plan, err := prepare(v, file)
			plan.Tick = 10 * time.Millisecond
			return plan, err
		}
		r := newPipeRig(t, d)
		near, far := net.Pipe()
		tapped := &tap{Conn: near}
		r.sockets = func() (net.Conn, net.Conn) { return tapped, far }
		client, _ := r.connect()
		tapped.sizes = nil
		for range 10 { // no event brings a write forward
			time.Sleep(3500 * time.Microsecond)
			_, err := client.Write(make([]byte, 1000))
			must(t, err)
		}
		synctest.Wait()
		if want := []int{7 * 557, 10 * 557, 10 * 557}; !slices.Equal(tapped.sizes, want) {
			t.Errorf("writes of %v bytes, want %v", tapped.sizes, want)
		}
	})
}
