package relay

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// end is one end of an in-memory connection that can be half-closed.
type end struct {
	net.Conn // reads
	out      net.Conn
	lastRead atomic.Int64 // the size of the buffer
}

func pipe() (a, b *end) {
	a, b = new(end), new(end)
	a.Conn, b.out = net.Pipe()
	b.Conn, a.out = net.Pipe()
	return a, b
}

func (e *end) Read(p []byte) (int, error) {
	e.lastRead.Store(int64(len(p)))
	return e.Conn.Read(p)
}
func (e *end) Write(p []byte) (int, error) { return e.out.Write(p) }
func (e *end) CloseWrite() error           { return e.out.Close() }
func (e *end) Close() error                { return errors.Join(e.Conn.Close(), e.out.Close()) }
func (e *end) SetDeadline(t time.Time) error {
	return errors.Join(e.Conn.SetDeadline(t), e.out.SetDeadline(t))
}

func start() (tor, peer, local *end, done chan error) {
	tor, local = pipe()
	peer, remote := pipe()
	done = make(chan error, 1)
	go func() { done <- Run(local, remote) }()
	return tor, peer, local, done
}

func TestASlowAnswerOutlivesAHalfClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tor, peer, _, done := start()
		sent := make([]byte, 1<<20)
		_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
		time.Sleep(100 * linger) // an open connection may idle for ever
		go func() {
			_, _ = tor.Write(sent)
			_ = tor.CloseWrite()
		}()
		go func() {
			request, _ := io.ReadAll(peer)
			for random := rand.New(rand.NewPCG(1, 2)); len(request) > 0; {
				time.Sleep(linger - time.Second)
				n, _ := peer.Write(request[:min(len(request), 1+random.IntN(3*busyBufferSize))])
				request = request[max(n, 1):]
			}
			peer.Close()
		}()
		if got, err := io.ReadAll(tor); err != nil || !bytes.Equal(got, sent) {
			t.Errorf("got %d of %d bytes: %v", len(got), len(sent), err)
		}
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
}

func TestAHalfClosedConnectionCannotIdleForEver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tor, _, _, done := start()
		_ = tor.CloseWrite()
		began := time.Now()
		if err := <-done; !errors.Is(err, os.ErrDeadlineExceeded) || time.Since(began) != linger {
			t.Errorf("ended after %v with %v", time.Since(began), err)
		}
	})
}

func TestAFailedWriteSparesTheOtherDirection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tor, peer, _, done := start()
		tor.Conn.Close() // tor stops reading
		for range 3 {
			if _, err := peer.Write([]byte("unwanted")); err != nil {
				t.Fatal(err)
			}
		}
		go func() {
			_, _ = tor.Write([]byte("last words"))
			tor.Close()
		}()
		if got, _ := io.ReadAll(peer); string(got) != "last words" {
			t.Errorf("got %q", got)
		}
		peer.Close()
		if err := <-done; !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("got %v", err)
		}
	})
}

func TestTheLargeBufferGoesBackWhenTrafficStops(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tor, peer, local, done := start()
		go func() { _, _ = tor.Write(make([]byte, 200_000)) }()
		for _, step := range []struct{ take, buffer int64 }{{100_000, busyBufferSize}, {100_000, idleBufferSize}} {
			_, _ = io.CopyN(io.Discard, peer, step.take)
			synctest.Wait()
			if got := local.lastRead.Load(); got != step.buffer {
				t.Errorf("reading into %d bytes, want %d", got, step.buffer)
			}
		}
		tor.Close()
		peer.Close()
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
}

type panicky struct{ net.Conn }

func (panicky) Read([]byte) (int, error) { panic("on purpose") }

func TestAPanicEndsBothDirectionsAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, local := pipe()
		_, remote := pipe()
		began := time.Now()
		err := Run(local, panicky{remote})
		if _, ok := errors.AsType[*PanicError](err); !ok || time.Since(began) != 0 {
			t.Errorf("ended after %v with %v", time.Since(began), err)
		}
	})
}

// awaited has data whenever its channel does.
type awaited struct {
	*end
	ready chan struct{}
}

func (a awaited) AwaitRead() { <-a.ready }

func TestATunnelIsNotReadUntilItHasData(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tor, local := pipe()
		peer, remote := pipe()
		tunnel, done := awaited{remote, make(chan struct{})}, make(chan error)
		go func() { done <- Run(local, tunnel) }()
		if synctest.Wait(); remote.lastRead.Load() != 0 {
			t.Error("a buffer waits in Read")
		}
		close(tunnel.ready)
		go func() {
			_, _ = peer.Write([]byte("data"))
			peer.Close()
		}()
		got, err := io.ReadAll(tor)
		if tor.Close(); errors.Join(err, <-done) != nil || string(got) != "data" {
			t.Errorf("got %q, %v", got, err)
		}
	})
}
