//go:build !unix

package relay

import "net"

func awaitSocket(net.Conn) func() { return nil }
