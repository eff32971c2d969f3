//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/transports/base"
)

const (
	capacityLinks = 120
	// torStep is how often tor's scheduler writes to a connection.
	torStep = 10 * time.Millisecond
)

// capacity measures a real bridge alone. This process is its clients and its ORPort.
func (b *bench) capacity(ctx context.Context) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	load, err := b.loadPages(ctx)
	if err != nil {
		return err
	}
	behind := make(chan net.Conn, 1)
	bridge, err := b.launchBridge(ctx, b.proxy, "chameleon", func(conn net.Conn) {
		behind <- conn
		<-ctx.Done()
	})
	if err != nil {
		return err
	}
	transport, err := transports.Lookup("chameleon")
	if err != nil {
		return err
	}
	var frames [2]atomic.Int64 // by the role that sent them
	client := transport.NewClient(base.Host{OnFrame: func(f base.Frame) {
		if f.Sent {
			frames[scheduler.Client].Add(1)
		} else {
			frames[scheduler.Bridge].Add(1)
		}
	}})
	args := options.Args{}
	for word := range strings.FieldsSeq(bridge.args("chameleon", " ")) {
		key, value, _ := strings.Cut(word, "=")
		args[key] = value
	}
	count := b.scaled(capacityLinks)
	for i := range count {
		conn, err := client.Dial(ctx, new(net.Dialer).DialContext, bridge.methods["chameleon"][0], args)
		if err != nil {
			return err
		}
		select {
		case orPort := <-behind:
			load.play([2]net.Conn{conn, orPort}, i, count, torStep, fail)
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}

	warmed := sleep(ctx, warmUp)
	before, err := bridge.usage()
	up, down, start := frames[scheduler.Client].Load(), frames[scheduler.Bridge].Load(), time.Now()
	if err := errors.Join(warmed, err, sleep(ctx, b.window())); err != nil {
		return err
	}
	up, down = frames[scheduler.Client].Load()-up, frames[scheduler.Bridge].Load()-down
	after, err := bridge.usage()
	seconds, cpu := time.Since(start).Seconds(), after.cpu-before.cpu
	name, cores, megabits := fmt.Sprintf("a bridge with %d busy", count), cpu.Seconds()/seconds, float64(down)*frameSize*8/1e6/seconds
	b.note(name+": its CPU", "%.2f cores, %v a cell", cores, cpu/time.Duration(max(1, up+down)))
	b.note(name+": for a whole core", "%.0f links, %.0f Mbit/s to clients", float64(count)/cores, megabits/cores)
	b.note(name+": for a Gbit/s to clients", "%.0f links", float64(count)*1000/megabits)
	b.note(name+": its memory", "%.0f MiB", after.resident/mebibyte)
	return err
}
