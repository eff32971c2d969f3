package shaped

import (
	"fmt"
	"syscall"

	"github.com/chameleon-pt/chameleon/common/scheduler"
)

// Padding takes its share of a congestion window, which CUBIC shrinks at every
// lost packet. BBR does not.
const congestion = "bbr"

// tuneSocket sets every link's socket alike, once and before any traffic. A link
// that is no socket works without that.
func (ch *channel) tuneSocket(role scheduler.Role) {
	socket, ok := ch.raw.(syscall.Conn)
	if !ok {
		return
	}
	control, err := socket.SyscallConn()
	if err != nil {
		return
	}
	_ = control.Control(func(fd uintptr) {
		if limitUnsent(fd); !ch.host.KeepCongestion {
			err = setCongestion(fd, congestion)
		}
	})
	// Most cells go down, so a client's own choice matters little.
	if err != nil && role == scheduler.Bridge && ch.host.Notify != nil {
		ch.advised.Do(func() {
			ch.host.Notify(fmt.Sprintf("TCP may not use BBR here (%v), so pages will be slower on links that lose packets. On Linux, run modprobe tcp_bbr, "+
				"and add bbr to the sysctl net.ipv4.tcp_allowed_congestion_control. The flag -keepCongestion silences this", err))
		})
	}
}
