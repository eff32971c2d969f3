package tap

import (
	"net"

	"golang.org/x/sys/unix"
)

// acknowledge tells the sender at once that its bytes have come. Tor holds a
// small write until then, and the kernel's 40 ms would add to the link's delay.
func acknowledge(conn *net.TCPConn) {
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_QUICKACK, 1) })
	}
}
