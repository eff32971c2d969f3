package egress

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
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

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// sink is a socket that takes all at once.
type sink struct {
	net.Conn
	bytes atomic.Int64
}

func (s *sink) Write(p []byte) (int, error)    { s.bytes.Add(int64(len(p))); return len(p), nil }
func (*sink) SetWriteDeadline(time.Time) error { return nil }
func (*sink) Close() error                     { return nil }

// flood writes as fast as it may, until the test ends.
func flood(t *testing.T, l *Limits, size int) *sink {
	s := new(sink)
	c := l.Wrap(s, 0)
	t.Cleanup(func() { c.Close() })
	go func() {
		for p := make([]byte, size); ; {
			if _, err := c.Write(p); err != nil {
				return
			}
		}
	}()
	return s
}

func TestBusyLinksShareTheRateEqually(t *testing.T) {
	for _, rate := range []float64{125_000, 2_500_000} {
		synctest.Test(t, func(t *testing.T) {
			l := New(rate, Unlimited())
			time.Sleep(time.Hour) // saves nothing up
			var sinks []*sink
			for _, size := range []int{557, 1448, 5000, 1 << 16, 1 << 20} {
				sinks = append(sinks, flood(t, l, size))
			}
			const seconds = 20
			modest := l.Wrap(new(sink), 0)
			for range seconds {
				time.Sleep(time.Second)
				began := time.Now()
				_, err := modest.Write(make([]byte, 557))
				if must(t, err); time.Since(began).Seconds() > 3*segment/rate {
					t.Errorf("a modest link waited %v", time.Since(began))
				}
			}
			total := 0.0
			for _, s := range sinks {
				got := float64(s.bytes.Load())
				if total += got; math.Abs(got/(rate*seconds/5)-1) > 0.05 {
					t.Errorf("one of five links got %.0f bytes at %g a second", got, rate)
				}
			}
			if math.Abs(total/(rate*seconds)-1) > 0.02 {
				t.Errorf("%.0f bytes in %d s at %g a second", total, seconds, rate)
			}
		})
	}
}

func TestAWaitingWriteHeedsItsDeadlineAndLosesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		c := New(10_000, Unlimited()).Wrap(near, time.Minute)
		sent, got := make([]byte, 400_000), make(chan []byte)
		_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
		go func() {
			all, _ := io.ReadAll(far)
			got <- all
		}()
		time.AfterFunc(time.Second, func() { c.SetDeadline(time.Now().Add(11 * time.Second)) })
		began := time.Now()
		n, err := c.Write(sent)
		if !errors.Is(err, os.ErrDeadlineExceeded) || time.Since(began) != 12*time.Second {
			t.Errorf("%v after %v", err, time.Since(began))
		}
		c.SetDeadline(time.Time{})
		_, err = c.Write(sent[n:])
		must(t, err)
		if c.Close(); !bytes.Equal(<-got, sent) {
			t.Error("the bytes changed")
		}
	})
}

func TestOnlyAPeerThatTakesNothingIsCutOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		c := New(0, Unlimited()).Wrap(near, time.Minute)
		go func() {
			_, _ = far.Read(make([]byte, 1))
			time.Sleep(time.Hour) // idle
			for range 10 {
				time.Sleep(55 * time.Second)
				_, _ = far.Read(make([]byte, 1))
			}
		}()
		_, err := c.Write([]byte{1})
		must(t, err)
		time.Sleep(time.Hour)
		began := time.Now()
		n, err := c.Write(make([]byte, 100))
		if late := time.Since(began) - 550*time.Second; n != 10 || !errors.Is(err, errStalled) || late < time.Minute || late > 70*time.Second {
			t.Errorf("%d bytes and %v, %v after the last", n, err, late)
		}
	})
}

func TestASpentBudgetClosesAllButProbes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDiary(t)
		l := New(0, d.open(1000))
		open := func() net.Conn {
			near, far := net.Pipe()
			go func() { _, _ = io.Copy(io.Discard, far) }()
			t.Cleanup(func() { near.Close() })
			return l.Wrap(near, 0)
		}
		closed := func(c net.Conn) bool { return c.SetReadDeadline(time.Time{}) != nil }
		idle, greedy, probe := open(), open(), open()
		_, err := idle.Write(make([]byte, 10))
		must(t, err)
		if n, err := greedy.Write(make([]byte, 991)); n != 0 || !errors.Is(err, ErrBudget) {
			t.Errorf("%d bytes and %v", n, err)
		}
		if !closed(idle) || !closed(greedy) || closed(probe) {
			t.Errorf("closed: idle %t, greedy %t, probe %t", closed(idle), closed(greedy), closed(probe))
		}
		dial := l.Dialer(func(context.Context, string, string) (net.Conn, error) { return new(sink), nil })
		if _, err := dial(t.Context(), "tcp", ""); !errors.Is(err, ErrBudget) {
			t.Errorf("a dial got %v", err)
		}
		d.now = d.now.Add(24 * time.Hour)
		_, err = dial(t.Context(), "tcp", "")
		must(t, err)
	})
}
