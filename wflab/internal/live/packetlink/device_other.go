//go:build !linux

package packetlink

import (
	"errors"
	"net"
	"net/netip"
	"os"
)

var errNotLinux = errors.New("only Linux has the devices for a packet link")

func openDevice(_, _ netip.Addr, _ string) (*os.File, error) { return nil, errNotLinux }

// Send fails on this system.
func (End) Send(*net.UnixConn) error { return errNotLinux }

// Receive fails on this system.
func Receive(*net.UnixConn) (End, error) { return End{}, errNotLinux }
