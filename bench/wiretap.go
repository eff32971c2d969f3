//go:build linux

package main

import (
	"context"
	"encoding/binary"
	"net"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/chameleon-pt/chameleon/common/scheduler"
)

// wiretap relays one link. On loopback the kernel stamps a packet during its
// sender's write, so the times do not depend on when the tap gets to read.
type wiretap struct {
	mu    sync.Mutex
	times [2][]time.Time // by the role that wrote
}

func (w *wiretap) writes(from scheduler.Role) []time.Time {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.times[from])
}

// listen returns the address that leads to bridge. Its goroutines end with the link.
func (w *wiretap) listen(ctx context.Context, bridge string) (string, error) {
	listener, err := listen(ctx)
	if err != nil {
		return "", err
	}
	go func() {
		near, err := listener.Accept()
		if err != nil {
			return
		}
		defer near.Close()
		if far, err := net.Dial("tcp", bridge); err == nil {
			defer far.Close()
			go w.pass(scheduler.Bridge, far.(*net.TCPConn), near)
			w.pass(scheduler.Client, near.(*net.TCPConn), far)
		}
	}()
	return listener.Addr().String(), nil
}

func (w *wiretap) pass(role scheduler.Role, from *net.TCPConn, to net.Conn) {
	socket, err := from.SyscallConn()
	if err == nil {
		err = socket.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1) })
	}
	data, control := make([]byte, 64<<10), make([]byte, 128)
	for err == nil {
		var n, controlSize int
		if socket.Read(func(fd uintptr) bool {
			n, controlSize, _, _, err = unix.Recvmsg(int(fd), data, control, 0)
			return err != unix.EAGAIN //nolint:errorlint // an Errno
		}) != nil || n <= 0 {
			return
		}
		if messages, _ := unix.ParseSocketControlMessage(control[:controlSize]); len(messages) == 1 {
			stamp, order := messages[0].Data, binary.NativeEndian
			w.mu.Lock()
			w.times[role] = append(w.times[role], time.Unix(int64(order.Uint64(stamp)), int64(order.Uint64(stamp[8:]))))
			w.mu.Unlock()
		}
		_, err = to.Write(data[:n])
	}
}
