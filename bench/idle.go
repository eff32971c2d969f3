//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"runtime"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/chameleon"
	"github.com/chameleon-pt/chameleon/transports/tunnel"
)

const (
	// One connection in pageEvery carries a page before it idles. If all did,
	// their padding would be a load test of its own.
	pageEvery  = 50
	idleWindow = 10 * time.Second
	// The links are idle once the bridge has sent nothing for idleSettle. The trickle
	// after a page ends well within idleLimit.
	idleSettle = 15 * time.Second
	idleLimit  = 10 * time.Minute
)

// idle measures a real bridge from outside, so garbage and stacks count.
func (b *bench) idle(ctx context.Context) error {
	bridge, err := b.launchBridge(ctx, b.proxy, "chameleon", echoLate)
	if err != nil {
		return err
	}
	line := "chameleon " + bridge.methods["chameleon"][0] + " " + bridge.args("chameleon", " ")
	var (
		heard  atomic.Int64 // bytes from the bridge
		conns  []net.Conn
		empty  usage
		echoes errgroup.Group
	)
	dialer := tunnel.Dialer{DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
		raw, err := new(net.Dialer).DialContext(ctx, network, address)
		if err != nil {
			return nil, err
		}
		return counted{raw, &heard}, nil
	}}
	defer func() {
		for _, conn := range conns {
			go conn.Close()
		}
	}()
	// The first connection is in the baseline, with the pool that it unpacks.
	count := b.scaled(5000)
	for i := range 1 + count {
		conn, err := dialer.Dial(ctx, line)
		if err != nil {
			return fmt.Errorf("connection %d (is ulimit -n above %d?): %w", i, 2*count+100, err)
		}
		conns = append(conns, conn)
		size := 200 // a keep-alive
		if i%pageEvery == 1 {
			size = 20_000
		}
		// An answer is late, so many are awaited at once.
		echoes.Go(func() error { return roundTrip(conn, size) })
		if i == 0 {
			echoed := echoes.Wait()
			if empty, err = bridge.usage(); errors.Join(echoed, err) != nil {
				return errors.Join(echoed, err)
			}
		}
	}
	settled := errors.Join(echoes.Wait(), awaitSilence(ctx, &heard))
	before, err := bridge.usage()
	if err := errors.Join(settled, err, sleep(ctx, idleWindow)); err != nil {
		return err
	}
	after, err := bridge.usage()
	if err != nil {
		return err
	}
	// Each takes two sockets. The baseline may also hold the beat's timer, which has since closed.
	if open := (after.descriptors - empty.descriptors + 1) / 2; open != count {
		return fmt.Errorf("the bridge holds %d connections of %d", open, count)
	}
	name := fmt.Sprintf("%d idle", count)
	// Connections reuse the garbage of the start, so growth alone would flatter.
	each := after.resident / float64(count)
	b.note(name+": the bridge's whole memory, for each", "%.1f KiB; it grew by %.1f KiB", each/1024, (after.resident-empty.resident)/float64(count)/1024)
	b.judge("32 KiB", each <= 32<<10)
	share := (after.cpu - before.cpu).Seconds() / idleWindow.Seconds()
	b.note(name+": the bridge's CPU", "%.3f%% of a core", 100*share)
	b.judge("none: under 0.1%", share < 0.001)
	return b.poolCopies(name, empty, each)
}

// echoLate holds its first answer, so that a lone cell and its echo pass for two
// keep-alives. A prompt answer would be traffic, and start a visit on every link.
func echoLate(conn net.Conn) {
	first := make([]byte, scheduler.CellSize)
	n, _ := conn.Read(first) // echo meets the same error
	time.Sleep(3 * scheduler.RunGap)
	if _, err := conn.Write(first[:n]); err == nil {
		echo(conn)
	}
}

// counted is a socket that adds up the bytes read.
type counted struct {
	net.Conn
	bytes *atomic.Int64
}

func (c counted) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.bytes.Add(int64(n))
	return n, err
}

func awaitSilence(ctx context.Context, heard *atomic.Int64) error {
	ctx, cancel := context.WithTimeoutCause(ctx, idleLimit, fmt.Errorf("the bridge still pads after %v", idleLimit))
	defer cancel()
	for {
		before := heard.Load()
		if err := sleep(ctx, idleSettle); err != nil || heard.Load() == before {
			return err
		}
	}
}

// poolCopies weighs the unpacked pool against what one connection adds.
func (b *bench) poolCopies(name string, empty usage, each float64) error {
	before := liveHeap()
	spec, err := chameleon.Definition().Configure(nil)
	if err != nil {
		return err
	}
	plan, err := spec.Plan()
	pool := liveHeap() - before
	runtime.KeepAlive(plan)
	b.note(name+": the pool", "%.0f KiB unpacked, in a bridge of %.0f MiB at its start", pool/1024, empty.resident/mebibyte)
	b.judge("one copy: a connection takes under a tenth of it", each < pool/10)
	return err
}

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // the second empties the buffer pools
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func roundTrip(conn net.Conn, size int) error {
	conn.SetDeadline(time.Now().Add(time.Minute))
	defer conn.SetDeadline(time.Time{})
	data := make([]byte, size)
	if _, err := conn.Write(data); err != nil {
		return err
	}
	return drain(conn, data, size)
}
