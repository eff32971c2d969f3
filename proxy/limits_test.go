package proxy

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/proxy/internal/logs"
)

func TestAStalledSocksPeerHoldsUpNobody(t *testing.T) {
	bridge, client := launchBridge(t, "obfs4"), launchClient(t, "obfs4")
	// Served in turn, at 5 s each, these would outlast the test's patience.
	for range 30 {
		dial(t, strings.Fields(client.line("CMETHOD obfs4"))[3])
	}
	ping(t, client.connect(bridge, "obfs4"))
}

func TestSilentPeersCannotLockClientsOut(t *testing.T) {
	bridge := launchBridge(t, "obfs4", "-maxHandshakes=2")
	address, _ := bridge.method("obfs4")
	oldest := dial(t, address)
	dial(t, address)
	ping(t, launchClient(t, "obfs4").connect(bridge, "obfs4"))
	bridge.line("LOG SEVERITY=warning", "-maxHandshakes is 2")
	if heard, err := io.ReadAll(oldest); len(heard) > 0 || err != nil {
		t.Errorf("the oldest peer got %d bytes and %v, want a silent close", len(heard), err)
	}
}

func TestConnectionLimit(t *testing.T) {
	bridge, client := launchBridge(t, "obfs4", "-maxConnections=1"), launchClient(t, "obfs4")
	first := client.connect(bridge, "obfs4")
	ping(t, first)
	if got, _ := io.ReadAll(client.connect(bridge, "obfs4")); len(got) > 0 {
		t.Errorf("the second connection read %q", got)
	}
	bridge.line("LOG SEVERITY=warning", "-maxConnections is 1")
	echoToTheEnd(t, first, 100)
	eventually(t, "the freed place", func() bool {
		conn := client.connect(bridge, "obfs4")
		defer conn.Close()
		must(conn.Write([]byte{1}))
		n, _ := conn.Read(make([]byte, 1))
		return n == 1
	})
}

// recordHandshake returns a request that the bridge at address has answered.
func recordHandshake(t *testing.T, client *managed, address, args string) []byte {
	recorded := make(chan []byte, 1)
	tap := serve(t, "127.0.0.1", func(conn *net.TCPConn) {
		var request bytes.Buffer
		out := dial(t, address)
		copied := make(chan struct{})
		go func() {
			_, _ = io.Copy(io.MultiWriter(&request, out), conn)
			close(copied)
		}()
		_, _ = out.Read(make([]byte, 1)) // the bridge has accepted the request
		conn.Close()
		<-copied
		recorded <- request.Bytes()
	})
	_, _ = client.socks("null", tap, args)
	return <-recorded
}

func TestAHandshakeCannotBeReplayedToAnotherTransport(t *testing.T) {
	bridge := launchBridge(t, "null,front", "-maxHandshakes=1")
	null, args := bridge.method("null")
	front, _ := bridge.method("front")
	recorded := recordHandshake(t, launchClient(t, "null"), null, args)

	replayed := dial(t, front)
	must(replayed.Write(recorded))
	// A good client gives the bridge time to answer, and then displaces the peer.
	ping(t, launchClient(t, "null").connect(bridge, "null"))
	if heard, err := io.ReadAll(replayed); len(heard) > 0 || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("the replay got %d bytes and %v", len(heard), err)
	}
}

func TestHostsThatShareAnIdentity(t *testing.T) {
	first := launchBridge(t, "null")
	state := t.TempDir()
	writeText(t, filepath.Join(state, "defconn_state.json"), first.file("defconn_state.json"))
	second, _ := launchBridge(t, "null", "STATE_LOCATION="+state).method("null")
	address, args := first.method("null")
	client := launchClient(t, "null")
	ping(t, must(client.socks("null", second, args)))

	// The price: a handshake that one host has answered is new to the other.
	replayed := dial(t, second)
	must(replayed.Write(recordHandshake(t, client, address, args)))
	if _, err := replayed.Read(make([]byte, 1)); err != nil {
		t.Errorf("the docs say that the second host answers: %v", err)
	}
}

// starvedListener has no descriptors for its first few calls.
type starvedListener struct {
	net.Listener
	failures int
}

func (l *starvedListener) Accept() (net.Conn, error) {
	if l.failures--; l.failures >= 0 {
		return nil, syscall.EMFILE
	}
	return l.Listener.Accept()
}

func TestAcceptOutlivesAShortageAndAPanic(t *testing.T) {
	told := make(chan string, 10)
	p := newProxy(must(parseFlags(nil)))
	p.log = logs.New(func(_ logs.Severity, message string) { told <- message })
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	orPort := serve(t, "127.0.0.1", echo)
	var calls atomic.Int32
	p.listen("mock", &starvedListener{listener, 3}, func(_ context.Context, accepted net.Conn, admit func() bool) (net.Conn, net.Conn, bool) {
		if calls.Add(1) == 1 {
			panic("on purpose")
		}
		return dial(t, orPort), accepted, admit()
	})
	if _, err := io.ReadAll(dial(t, listener.Addr().String())); err != nil {
		t.Errorf("the connection that panicked was not closed: %v", err)
	}
	echoToTheEnd(t, dial(t, listener.Addr().String()), 100)
	p.close()
	p.running.Wait()
	if len(told) != 2 || !strings.Contains(<-told, "too many open files") || !strings.Contains(<-told, "on purpose") {
		t.Error("tor must hear once of the shortage, and once of the panic")
	}
}

// A refused client counts towards no limit, so it must not be waited for.
func TestARefusedClientIsNotWaitedFor(t *testing.T) {
	p := newProxy(must(parseFlags(nil)))
	p.stateDir = t.TempDir()
	side := serverSide{port: portOf(p, "null")}
	refused := make(chan struct{})
	address := serve(t, "127.0.0.1", func(conn *net.TCPConn) {
		side.open(t.Context(), conn, func() bool { return false })
		close(refused)
	})
	raw := dial(t, address)
	client := must(p.newClientSide("null", func(context.Context, string, string) (net.Conn, error) { return keptOpen{raw}, nil }))
	defer must(client.dialBridge(t.Context(), raw, address, side.server.BridgeArgs())).Close()
	defer raw.Close()
	select {
	case <-refused:
	case <-time.After(10 * time.Second):
		t.Error("the bridge holds a refused connection until its peer hangs up")
	}
}

// portOf has the transport's defaults, and no listener.
func portOf(p *proxy, name string) *port {
	port := must(p.newPort(name, nil))
	port.install(must(port.newServer(nil)), nil, nil)
	return port
}

type keptOpen struct{ net.Conn }

func (keptOpen) Close() error { return nil }
