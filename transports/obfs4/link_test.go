package obfs4

import (
	"bytes"
	"context"
	"crypto/rand"
	"io"
	"net"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/transports/base"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func bridgeOptions(mode iatMode) options.Args {
	return options.Args{
		"node-id": strings.Repeat("04", 20), "private-key": strings.Repeat("03", 32),
		"drbg-seed": strings.Repeat("06", 24), iatOption: strconv.Itoa(int(mode)),
	}
}

func testServer(t testing.TB, host base.Host, mode iatMode) *server {
	t.Helper()
	s, err := New().NewServer(host, bridgeOptions(mode))
	check(t, err)
	return s.(*server)
}

func listen(t testing.TB) net.Listener {
	t.Helper()
	l, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { _ = l.Close() })
	return l
}

func accept(l net.Listener) (net.Conn, error) {
	_ = l.(*net.TCPListener).SetDeadline(time.Now().Add(time.Minute))
	return l.Accept()
}

func tcpPipe(t testing.TB) (near, far net.Conn) {
	t.Helper()
	l := listen(t)
	near, err := new(net.Dialer).DialContext(t.Context(), "tcp", l.Addr().String())
	check(t, err)
	far, err = accept(l)
	check(t, err)
	return near, far
}

// link runs the handshake over two ends of a pipe.
func link(t testing.TB, s *server, near, far net.Conn) (client, bridge *conn) {
	t.Helper()
	accepted := make(chan base.Conn)
	go func() {
		c, _ := s.Accept(t.Context(), far)
		accepted <- c
	}()
	dial := func(context.Context, string, string) (net.Conn, error) { return near, nil }
	c, err := New().NewClient(s.host).Dial(t.Context(), dial, "", s.BridgeArgs())
	check(t, err)
	client, bridge = c.(*conn), (<-accepted).(*conn)
	t.Cleanup(func() { _, _ = client.Close(), bridge.Close() })
	return client, bridge
}

func pipeLink(t testing.TB, host base.Host, mode iatMode) (client, bridge *conn) {
	t.Helper()
	near, far := net.Pipe()
	return link(t, testServer(t, host, mode), near, far)
}

func randomBytes(n int) []byte {
	data := make([]byte, n)
	_, _ = rand.Read(data)
	return data
}

// transfer checks that size bytes arrive unchanged.
func transfer(t testing.TB, from, to net.Conn, size int) {
	t.Helper()
	want, got := randomBytes(size), make([]byte, size)
	go func() { _, _ = from.Write(want) }()
	check(t, to.SetReadDeadline(time.Now().Add(10*time.Minute)))
	_, err := io.ReadFull(to, got)
	check(t, err)
	if !bytes.Equal(got, want) {
		t.Fatalf("%d bytes arrived changed", size)
	}
}
