//go:build !linux && !darwin

package shaped

import "net"

func limitUnsent(net.Conn) {}
