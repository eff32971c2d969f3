package packetlink

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

func openDevice(own, other netip.Addr, congestion string) (*os.File, error) {
	const path = "/dev/net/tun"
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("opening %s: %w", path, err)
	}
	request, err := unix.NewIfreq("wflab%d")
	if err == nil {
		request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
		err = unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
	}
	if err == nil {
		err = configure(request.Name(), own, other, congestion)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("making a tun device: %w", err), unix.Close(fd))
	}
	return os.NewFile(uintptr(fd), request.Name()), nil
}

func configure(name string, own, other netip.Addr, congestion string) error {
	device, err := netlink.LinkByName(name)
	if err != nil {
		return err
	}
	host := func(a netip.Addr) *net.IPNet { return &net.IPNet{IP: a.AsSlice(), Mask: net.CIDRMask(32, 32)} }
	// The long queue keeps a busy machine from losing packets of its own accord.
	err = errors.Join(netlink.LinkSetTxQLen(device, maxInFlight), netlink.AddrAdd(device, &netlink.Addr{IPNet: host(own)}), netlink.LinkSetUp(device))
	if err != nil {
		return err
	}
	route := &netlink.Route{LinkIndex: device.Attrs().Index, Dst: host(other), Src: own.AsSlice(), Scope: netlink.SCOPE_LINK, Congctl: congestion}
	if err := netlink.RouteAdd(route); err != nil {
		return fmt.Errorf("a route with the congestion control %s, which needs the kernel's module tcp_%[1]s: %w", congestion, err)
	}
	return nil
}

// Send gives the device to the process at the other end of conn, and closes it here.
func (e End) Send(conn *net.UnixConn) error {
	defer e.Close()
	raw, err := e.SyscallConn()
	if err != nil {
		return err
	}
	controlErr := raw.Control(func(fd uintptr) {
		_, _, err = conn.WriteMsgUnix([]byte{byte(e.Number >> 8), byte(e.Number)}, unix.UnixRights(int(fd)), nil)
	})
	return errors.Join(controlErr, err)
}

// Receive takes the device that Send gives.
func Receive(conn *net.UnixConn) (End, error) {
	number, control := make([]byte, 2), make([]byte, unix.CmsgSpace(4))
	_, n, _, _, err := conn.ReadMsgUnix(number, control)
	if err != nil {
		return End{}, err
	}
	if messages, _ := unix.ParseSocketControlMessage(control[:n]); len(messages) == 1 {
		if fds, _ := unix.ParseUnixRights(&messages[0]); len(fds) == 1 {
			return End{os.NewFile(uintptr(fds[0]), "tun"), uint16(number[0])<<8 | uint16(number[1])}, nil
		}
	}
	return End{}, errors.New("no device came")
}
