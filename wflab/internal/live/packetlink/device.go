package packetlink

import (
	"net/netip"
	"os"
)

// End is one side's tun device. Closing it removes the device.
type End struct {
	*os.File
	// Number is that of its link, and gives the addresses of both ends.
	Number uint16
}

// BridgeAddress is where the link's client finds the bridge.
func (e End) BridgeAddress() netip.Addr { return address(213, e.Number) }

func (e End) clientAddress() netip.Addr { return address(214, e.Number) }

func address(side byte, number uint16) netip.Addr {
	return netip.AddrFrom4([4]byte{10, side, byte(number >> 8), byte(number)})
}

// BridgeEnd makes a link's device in the calling thread's namespace. Connections
// over it use the congestion control that is named, unless they choose their own.
func BridgeEnd(number uint16, congestion string) (e End, err error) {
	e.Number = number
	e.File, err = openDevice(e.BridgeAddress(), e.clientAddress(), congestion)
	return e, err
}

// ClientEnd is BridgeEnd for the other side, which lies in another namespace.
func ClientEnd(number uint16, congestion string) (e End, err error) {
	e.Number = number
	e.File, err = openDevice(e.clientAddress(), e.BridgeAddress(), congestion)
	return e, err
}
