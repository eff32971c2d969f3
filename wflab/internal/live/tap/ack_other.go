//go:build !linux

package tap

import "net"

func acknowledge(*net.TCPConn) {}
