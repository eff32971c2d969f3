package obfs4

import (
	"io"
	"net"
	"os/exec"
	"path/filepath"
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

// BenchmarkPrograms runs each program as both client and bridge, on loopback.
func BenchmarkPrograms(b *testing.B) {
	ours := filepath.Join(b.TempDir(), "obfs4proxy")
	if out, err := exec.CommandContext(b.Context(), "go", "build", "-o", ours, "../../obfs4proxy").CombinedOutput(); err != nil {
		b.Fatalf("%v: %s", err, out)
	}
	for _, program := range []struct{ name, path string }{{"debian", debianProxy(b)}, {"chameleon", ours}} {
		address, line, orPort := launchBridge(b, program.path, b.TempDir(), bridgeOptions(iatNone))
		socks := launchClient(b, program.path, line)
		connect := func(b *testing.B) (bridge, client net.Conn) {
			client, err := socks.Dial("tcp", address)
			check(b, err)
			bridge, err = accept(orPort)
			check(b, err)
			return bridge, client
		}
		b.Run("stream/"+program.name, func(b *testing.B) {
			bridge, client := connect(b)
			stream(b, bridge, client)
		})
		b.Run("handshake/"+program.name, func(b *testing.B) {
			for b.Loop() {
				bridge, client := connect(b)
				transfer(b, client, bridge, 1)
				transfer(b, bridge, client, 1)
				_, _ = client.Close(), bridge.Close()
			}
		})
	}
}
