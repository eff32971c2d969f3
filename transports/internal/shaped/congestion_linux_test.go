package shaped

import (
	"net"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/chameleon-pt/chameleon/defenses/null"
)

func TestASocketGetsBBROrItsOperatorAdvice(t *testing.T) {
	for _, keep := range []bool{false, true} {
		r, advice := newRig(t, null.Definition(), nil), make(chan string, 9)
		host := &r.server.(*server).host
		host.KeepCongestion, host.Notify = keep, func(message string) { advice <- message }
		var control func(func(fd uintptr)) error
		r.sockets = func() (near, far net.Conn) {
			near, far = r.loopback()
			raw, _ := far.(*net.TCPConn).SyscallConn()
			control = raw.Control
			must(t, control(func(fd uintptr) { must(t, setCongestion(fd, "reno")) })) // which every kernel allows
			return near, far
		}
		r.connect()
		r.connect()
		var name string
		must(t, control(func(fd uintptr) { name, _ = unix.GetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION) }))
		if bbr := strings.HasPrefix(name, "bbr"); keep && (bbr || len(advice) > 0) || !keep && bbr == (len(advice) == 1) {
			t.Errorf("told to keep it %t: the socket has %q, after %d notices", keep, name, len(advice))
		}
	}
}
