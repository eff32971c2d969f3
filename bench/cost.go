//go:build linux

package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"syscall"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/internal/gcmframe"
)

const costLinks = 60

// cost sets the CPU that a defended byte takes beside Debian's obfs4proxy, and
// beside the least that it could take.
func (b *bench) cost(ctx context.Context) error {
	debian, err := b.debianDownloads(ctx)
	if err != nil {
		return err
	}
	count := b.scaled(costLinks)
	seen, err := b.watchCrowd(ctx, count)
	if err != nil {
		return err
	}
	name := fmt.Sprintf("%d busy", count)
	b.noteTraffic(name, seen)
	ours, theirs := float64(seen.perCell())/frameSize, 1e3/median(debian.bothPerCore)
	b.note(name+": CPU for a wire byte", "%.1f ns against %.1f in Debian's download: %.2f×", ours, theirs, ours/theirs)
	b.judge("1×", ours <= theirs)
	least, err := floor(ctx, float64(seen.cells())/float64(seen.writes.Load()), b.scaled(200_000))
	if err == nil {
		b.note(name+": the floor, of cipher and socket alone", "%v a cell; we take %.2f×", least, float64(seen.perCell())/float64(least))
	}
	return err
}

func (b *bench) debianDownloads(ctx context.Context) (*contender, error) {
	c, err := b.newContender(ctx, b.debian)
	for i := 0; i < rounds && err == nil; i++ {
		err = c.download(b.scaled(300e6))
	}
	return c, err
}

// floor returns the CPU for a cell when one goroutine, which never waits, seals a
// tick's cells, writes and reads them once, and opens them. The ends take turns.
func floor(ctx context.Context, cellsInAWrite float64, writes int) (time.Duration, error) {
	from, to, err := plainSockets(ctx)
	if err != nil {
		return 0, err
	}
	defer from.Close()
	defer to.Close()
	encoder, decoder := gcmframe.NewEncoder([32]byte{}, scheduler.Client), gcmframe.NewDecoder([32]byte{}, scheduler.Client)
	var wire []byte
	cells, before := 0, ownCPU()
	for write := range writes {
		for wire = wire[:0]; len(wire) == 0 || float64(cells) < cellsInAWrite*float64(write+1); cells++ {
			wire = encoder.Append(wire, 0, nil, scheduler.CellSize)
		}
		if _, err = from.Write(wire); err == nil {
			_, err = io.ReadFull(to, wire)
		}
		for at := 0; at < len(wire) && err == nil; at += frameSize {
			_, _, err = decoder.Decode(wire[at:])
		}
		if err != nil {
			return 0, err
		}
		from, to = to, from
	}
	return (ownCPU() - before) / time.Duration(cells), nil
}

// plainSockets returns the ends of a TCP connection that Go's poller does not
// watch. It would wake another thread for every write.
func plainSockets(ctx context.Context) (near, far *os.File, err error) {
	unwatched := func(conn net.Conn, err error) (*os.File, error) {
		if err != nil {
			return nil, err
		}
		defer conn.Close()
		watched, err := conn.(*net.TCPConn).File()
		if err != nil {
			return nil, err
		}
		defer watched.Close()
		fd, err := syscall.Dup(int(watched.Fd()))
		if err != nil {
			return nil, err
		}
		err = syscall.SetNonblock(fd, false)
		return os.NewFile(uintptr(fd), "socket"), err
	}
	listener, err := listen(ctx)
	if err == nil {
		near, err = unwatched(net.Dial("tcp", listener.Addr().String()))
	}
	if err == nil {
		far, err = unwatched(listener.Accept())
	}
	return near, far, err
}
