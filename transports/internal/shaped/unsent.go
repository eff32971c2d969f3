//go:build linux || darwin

package shaped

import (
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

// maxUnsent is what the kernel may hold beyond the bytes in flight.
const maxUnsent = 32 << 10

// limitUnsent makes a slow link block the sender early. Otherwise megabytes of
// dummies could wait in the socket, ahead of real data. A link that is not TCP
// works without it.
func limitUnsent(raw net.Conn) {
	socket, ok := raw.(syscall.Conn)
	if !ok {
		return
	}
	if control, err := socket.SyscallConn(); err == nil {
		_ = control.Control(func(fd uintptr) {
			_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, maxUnsent)
		})
	}
}
