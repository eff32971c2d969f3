//go:build linux

package main

import (
	"context"
	"errors"
	"net"
	"runtime"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/transports/base"
)

// pair is both ends of a transport in this process, joined by loopback TCP.
type pair struct {
	listener net.Listener
	client   base.Client
	server   base.Server
	// wrap, if set, stands between each end and its socket.
	wrap func(scheduler.Role, *net.TCPConn) net.Conn
}

func (b *bench) newPair(ctx context.Context, transport base.Transport) (p *pair, err error) {
	p = &pair{client: transport.NewClient(base.Host{})}
	if p.server, err = transport.NewServer(base.Host{StateDir: b.dir}, nil); err == nil {
		p.listener, err = listen(ctx)
	}
	return p, err
}

// connect returns a connection that breaks when ctx ends.
func (p *pair) connect(ctx context.Context) (client, bridge net.Conn, err error) {
	own := func(role scheduler.Role, raw net.Conn) net.Conn {
		context.AfterFunc(ctx, func() { raw.Close() })
		if p.wrap == nil {
			return raw
		}
		return p.wrap(role, raw.(*net.TCPConn))
	}
	near, err := net.Dial("tcp", p.listener.Addr().String())
	if err != nil {
		return nil, nil, err
	}
	near = own(scheduler.Client, near)
	far, err := p.listener.Accept()
	if err != nil {
		return nil, nil, err
	}
	far = own(scheduler.Bridge, far)
	accepted := make(chan error)
	go func() {
		var err error
		bridge, err = p.server.Accept(ctx, far)
		accepted <- err
	}()
	client, err = p.client.Dial(ctx, func(context.Context, string, string) (net.Conn, error) { return near, nil }, "", p.server.BridgeArgs())
	err = errors.Join(err, <-accepted)
	return client, bridge, err
}

func allocations() uint64 {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.Mallocs
}

// judgeAllocations allows for the runtime's own, and for buffer pools that grow.
func (b *bench) judgeAllocations(name string, count uint64, cells int64) {
	b.note(name+": allocations for each cell", "%.4f (%d in %d cells)", float64(count)/float64(cells), count, cells)
	b.judge("none: under 0.01", count*100 < uint64(cells))
}

// cells counts allocations in a bulk stream, once its first half has passed.
func (b *bench) cells(ctx context.Context) error {
	size := b.scaled(200e6)
	for _, name := range []string{"obfs4", "null"} {
		transport, err := transports.Lookup(name)
		if err != nil {
			return err
		}
		p, err := b.newPair(ctx, transport)
		if err != nil {
			return err
		}
		client, bridge, err := p.connect(ctx)
		if err != nil {
			return err
		}
		go func() { _ = pour(bridge, make([]byte, chunk), 2*size) }()
		room := make([]byte, chunk)
		warmUp := drain(client, room, size)
		before := allocations()
		if err := errors.Join(warmUp, drain(client, room, size)); err != nil {
			return err
		}
		b.judgeAllocations(name, allocations()-before, int64(size/scheduler.CellSize))
	}
	return nil
}
