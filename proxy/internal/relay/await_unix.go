//go:build unix

package relay

import (
	"net"

	"golang.org/x/sys/unix"
)

// awaitSocket returns a function that waits until a TCP connection can be read,
// or nil for any other. Its look at the socket takes the place of the read that
// would have found nothing.
func awaitSocket(conn net.Conn) func() {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return nil
	}
	socket, err := tcp.SyscallConn()
	if err != nil {
		return nil
	}
	waited, polled := false, []unix.PollFd{{Events: unix.POLLIN}}
	readable := func(fd uintptr) bool {
		if waited {
			return true
		}
		waited, polled[0].Fd = true, int32(fd)
		ready, _ := unix.Poll(polled, 0) // after a fault, Read does the waiting
		return ready != 0
	}
	return func() {
		waited = false
		_ = socket.Read(readable) // Read meets a closed socket or a deadline again
	}
}
