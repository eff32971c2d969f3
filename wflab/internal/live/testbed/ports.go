package testbed

import (
	"errors"
	"math/rand/v2"
	"net/netip"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/netns"
)

// Ports come from below the range that the kernel gives to outgoing
// connections, so none of those takes one before tor binds it.
const (
	firstPort = 20000
	portCount = 12000
)

func loopback() netip.Addr { return netip.AddrFrom4([4]byte{127, 0, 0, 1}) }

// freePorts returns n ports on which nothing listens now.
func freePorts(inside *netns.Namespace, n int) ([]uint16, error) {
	var ports []uint16
	for _, offset := range rand.Perm(portCount) {
		port := uint16(firstPort + offset)
		listener, err := inside.Listen(netip.AddrPortFrom(loopback(), port))
		if err != nil {
			continue
		}
		listener.Close()
		if ports = append(ports, port); len(ports) == n {
			return ports, nil
		}
	}
	return nil, errors.New("too few free ports on 127.0.0.1")
}
