//go:build linux || darwin

package shaped

import (
	"net"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/chameleon-pt/chameleon/defenses/null"
)

func TestKernelHoldsFewUnsentBytes(t *testing.T) {
	client, bridge := newRig(t, null.Definition(), nil).connect()
	for _, c := range []*conn{client, bridge} {
		control, err := c.raw.(*net.TCPConn).SyscallConn()
		must(t, err)
		must(t, control.Control(func(fd uintptr) {
			if got, err := unix.GetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT); got != maxUnsent {
				t.Errorf("got %d, %v; want %d", got, err, maxUnsent)
			}
		}))
	}
}
