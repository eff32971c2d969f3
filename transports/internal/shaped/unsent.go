//go:build linux || darwin

package shaped

import "golang.org/x/sys/unix"

// maxUnsent is what the kernel may hold beyond the bytes in flight.
const maxUnsent = 32 << 10

// limitUnsent makes a slow link block the sender early. Otherwise megabytes of
// dummies could wait in the socket, ahead of real data.
func limitUnsent(fd uintptr) {
	_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, maxUnsent)
}
