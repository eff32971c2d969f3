package obfs4

import (
	"io"
	"net"
	"testing"

	"github.com/chameleon-pt/chameleon/transports/base"
)

func stream(b *testing.B, from, to net.Conn) {
	b.Helper()
	const size = 1 << 20
	defer func() { _, _ = from.Close(), to.Close() }()
	go func() {
		for data := make([]byte, size); ; {
			if _, err := from.Write(data); err != nil {
				return
			}
		}
	}()
	room := make([]byte, size)
	b.SetBytes(size)
	for b.Loop() {
		_, err := io.ReadFull(to, room)
		check(b, err)
	}
}

func BenchmarkStream(b *testing.B) {
	near, far := tcpPipe(b)
	client, bridge := link(b, testServer(b, base.Host{}, iatNone), near, far)
	b.ReportAllocs()
	stream(b, bridge, client)
}
