package chameleon_test

import (
	"context"
	"io"
	"net"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses/chameleon"
	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/transports/base"
)

const frameSize = 557

// tap records the frames that one end writes, once it is switched on.
type tap struct {
	net.Conn
	t     *testing.T
	mu    sync.Mutex
	on    bool
	times []time.Time
}

func (w *tap) Write(p []byte) (int, error) {
	w.mu.Lock()
	if w.on {
		if len(p)%frameSize != 0 {
			w.t.Errorf("a write of %d bytes is not whole frames", len(p))
		}
		w.times = append(w.times, slices.Repeat([]time.Time{time.Now()}, len(p)/frameSize)...)
	}
	w.mu.Unlock()
	return w.Conn.Write(p)
}

func (w *tap) toggle() []time.Time {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.on = !w.on
	return w.times
}

func TestTapSeesTheTargetsSlots(t *testing.T) {
	for name, sizes := range map[string][2]int{"small": {700, 3000}, "large": {5000, 900_000}} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { checkTap(t, sizes[0], sizes[1]) })
		})
	}
}

func checkTap(t *testing.T, requestSize, pageSize int) {
	watched, slots := chameleon.Watched()
	server, err := transports.ForDefense(watched).NewServer(base.Host{StateDir: t.TempDir()}, options.Args{"select": "rolling", "mode": "cutoff", "stream-cells": "0"})
	if err != nil {
		t.Fatal(err)
	}
	near, far := net.Pipe()
	up, down := &tap{Conn: near, t: t}, &tap{Conn: far, t: t}
	var served sync.WaitGroup
	served.Go(func() {
		conn, err := server.Accept(t.Context(), down)
		if err != nil {
			t.Error(err)
			return
		}
		defer conn.Close()
		_, _ = io.CopyN(io.Discard, conn, int64(requestSize))
		_, _ = conn.Write(make([]byte, pageSize))
		_, _ = io.Copy(io.Discard, conn)
	})
	defer served.Wait()
	dial := func(context.Context, string, string) (net.Conn, error) { return up, nil }
	conn, err := transports.ForDefense(chameleon.Definition()).NewClient(base.Host{}).Dial(t.Context(), dial, "", server.BridgeArgs())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()

	up.toggle()
	down.toggle()
	start := time.Now()
	if _, err := conn.Write(make([]byte, requestSize)); err != nil {
		t.Fatal(err)
	}
	if _, err := io.CopyN(io.Discard, conn, int64(pageSize)); err != nil {
		t.Fatal(err)
	}
	time.Sleep(10 * time.Minute)
	synctest.Wait()

	// The client's first cell opens the visit. Every other is a target's slot,
	// and no slot is left out until the padding stops.
	seen := map[trace.Direction][]time.Time{trace.Up: up.toggle()[1:], trace.Down: down.toggle()}
	stop := seen[trace.Down][len(seen[trace.Down])-1].Sub(start)
	for i, slot := range slots() {
		times := seen[slot.Dir]
		switch {
		case len(times) > 0 && times[0].Sub(start) == slot.Time:
			seen[slot.Dir] = times[1:]
		case slot.Time < stop:
			t.Fatalf("slot %d, %+v, is not on the wire", i, slot)
		}
	}
	if extra := len(seen[trace.Up]) + len(seen[trace.Down]); extra > 0 {
		t.Fatalf("%d frames are in no target", extra)
	}
}

func TestClosingDoesNotShowTheEndOfTheTraffic(t *testing.T) {
	lastFrame := func(closeAfter time.Duration, bridgeCloses bool) (at time.Duration) {
		synctest.Test(t, func(t *testing.T) {
			transport := transports.ForDefense(chameleon.Definition())
			server, err := transport.NewServer(base.Host{StateDir: t.TempDir()}, options.Args{"stop-first": "6", "ramp-to": "900", "tier-after": "60"})
			if err != nil {
				t.Fatal(err)
			}
			near, far := net.Pipe()
			up, down := &tap{Conn: near, t: t}, &tap{Conn: far, t: t}
			var first, second net.Conn
			var running sync.WaitGroup
			running.Go(func() { second, _ = server.Accept(t.Context(), down) })
			first, err = transport.NewClient(base.Host{}).Dial(t.Context(), func(context.Context, string, string) (net.Conn, error) { return up, nil }, "", server.BridgeArgs())
			if running.Wait(); err != nil {
				t.Fatal(err)
			}
			if bridgeCloses {
				first, second = second, first
			}
			up.toggle()
			down.toggle()
			start := time.Now()
			running.Go(func() {
				_, _ = io.Copy(io.Discard, second)
				second.Close()
			})
			for time.Since(start) < closeAfter {
				_, _ = first.Write(make([]byte, 2000))
				time.Sleep(200 * time.Millisecond)
			}
			first.Close()
			running.Wait()
			at = slices.MaxFunc(append(up.toggle(), down.toggle()...), time.Time.Compare).Sub(start)
		})
		return at
	}
	for _, bridgeCloses := range []bool{false, true} {
		for _, after := range []time.Duration{time.Second, 4 * time.Second} {
			if at := lastFrame(after, bridgeCloses); at < 6*time.Second || at > 6100*time.Millisecond {
				t.Errorf("closed after %v (by the bridge: %t): the last frame left at %v, not with the padding's end at 6s", after, bridgeCloses, at)
			}
		}
	}
}
