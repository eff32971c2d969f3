package shaped

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/transports/base"
	"github.com/chameleon-pt/chameleon/transports/internal/handshake"
	"github.com/chameleon-pt/chameleon/transports/internal/identity"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// rig is a bridge and a client, and what the client was told and sent.
type rig struct {
	t       testing.TB
	server  base.Server
	client  base.Client
	line    options.Args
	sockets func() (client, bridge net.Conn)

	bridgeDir, clientDir string
	received, sent       atomic.Int64 // frames
	mu                   sync.Mutex
	notices              []string
}

func newRig(t testing.TB, d defense.Definition, args options.Args) *rig {
	r := &rig{t: t, bridgeDir: t.TempDir(), clientDir: t.TempDir()}
	r.sockets = r.loopback
	r.startBridge(Transport{d}, args)
	r.startClient(d)
	r.line = r.server.BridgeArgs()
	return r
}

// newPipeRig is for virtual time. Its link has no buffer.
func newPipeRig(t testing.TB, d defense.Definition) *rig {
	r := newRig(t, d, nil)
	r.sockets = net.Pipe
	return r
}

func (r *rig) startBridge(transport base.Transport, args options.Args) {
	var err error
	r.server, err = transport.NewServer(base.Host{StateDir: r.bridgeDir}, args)
	must(r.t, err)
}

func (r *rig) startClient(d defense.Definition) {
	r.client = Transport{d}.NewClient(base.Host{
		StateDir: r.clientDir,
		Notify: func(message string) {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.notices = append(r.notices, message)
		},
		OnFrame: func(f base.Frame) {
			if f.Sent {
				r.sent.Add(1)
			} else {
				r.received.Add(1)
			}
		},
	})
}

func (r *rig) told(text string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return strings.Contains(strings.Join(r.notices, "\n"), text)
}

func (r *rig) loopback() (client, bridge net.Conn) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(r.t, err)
	defer listener.Close()
	client, err = net.Dial("tcp", listener.Addr().String())
	must(r.t, err)
	bridge, err = listener.Accept()
	must(r.t, err)
	return client, bridge
}

func (r *rig) dial(raw net.Conn) (base.Conn, error) {
	return r.client.Dial(r.t.Context(), func(context.Context, string, string) (net.Conn, error) { return raw, nil }, "bridge", r.line)
}

// try connects. Whatever it opens is closed with the test.
func (r *rig) try() (client, bridge base.Conn, dialErr, acceptErr error) {
	near, far := r.sockets()
	var accepting sync.WaitGroup
	accepting.Go(func() { bridge, acceptErr = r.server.Accept(r.t.Context(), far) })
	if client, dialErr = r.dial(near); dialErr != nil {
		near.Close()
	}
	accepting.Wait()
	r.closeLater(near, far, client, bridge)
	return client, bridge, dialErr, acceptErr
}

func (r *rig) closeLater(conns ...net.Conn) {
	r.t.Cleanup(func() {
		for _, c := range conns {
			if c != nil {
				c.Close()
			}
		}
	})
}

func (r *rig) connect() (client, bridge *conn) {
	r.t.Helper()
	c, b, dialErr, acceptErr := r.try()
	must(r.t, errors.Join(dialErr, acceptErr))
	return c.(*conn), b.(*conn)
}

// scriptedClient passes the handshake, and then does what script does.
func (r *rig) scriptedClient(script func(*channel)) (*channel, base.Conn, error) {
	near, far := r.sockets()
	var ch *channel
	var scripting sync.WaitGroup
	scripting.Go(func() {
		cert, _ := identity.ParseCert(r.line)
		session, err := handshake.Client(r.t.Context(), near, cert)
		if err != nil {
			r.t.Error(err)
			return
		}
		ch = newChannel(near, session, new(commons))
		script(ch)
	})
	bridge, err := r.server.Accept(r.t.Context(), far)
	scripting.Wait()
	near.SetDeadline(time.Time{})
	r.closeLater(near, bridge)
	return ch, bridge, err
}

// bareClient is set up, and then sends only what the test does.
func (r *rig) bareClient() (*channel, *conn) {
	ch, bridge, err := r.scriptedClient(func(ch *channel) {
		_, _ = (&client{commons: ch.commons, transport: r.client.(*client).transport}).greet(ch, "") // which names no cipher
		_ = ch.sendJSON(request{})
	})
	must(r.t, err)
	return ch, bridge.(*conn)
}

// scriptedBridge reads the hello, sends o, and then does what script does.
func (r *rig) scriptedBridge(o offer, script func(*channel)) (*channel, base.Conn, error) {
	near, far := r.sockets()
	var ch *channel
	var scripting sync.WaitGroup
	scripting.Go(func() {
		session, err := r.server.(*server).handshakes.Accept(r.t.Context(), far, nil)
		if err != nil {
			r.t.Error(err)
			return
		}
		ch = newChannel(far, session, new(commons))
		if ch.receiveJSON(new(hello)) == nil && ch.sendJSON(o) == nil && ch.receiveJSON(new(request)) == nil {
			script(ch)
		}
	})
	client, err := r.dial(near)
	scripting.Wait()
	far.SetDeadline(time.Time{})
	r.closeLater(far, client)
	return ch, client, err
}

func (r *rig) offer() offer { return r.server.(*server).menu.pick("").offer }

func (ch *channel) cell(kind scheduler.Kind, size int) []byte {
	return seal(nil, ch.encoder, typeCell+byte(kind), make([]byte, size))
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t testing.TB, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got error %v, want one with %q", err, text)
	}
}

func wantConfigError(t testing.TB, err error, text string) {
	t.Helper()
	wantError(t, err, text)
	if _, ok := errors.AsType[*base.ConfigError](err); !ok {
		t.Errorf("%v is not a ConfigError", err)
	}
}

func noise(seed byte, n int) []byte {
	p := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(p)
	return p
}

// carry checks that n bytes, which fit the queue, pass unchanged.
func carry(t testing.TB, from, to net.Conn, n int) {
	t.Helper()
	want, got := noise(byte(n), n), make([]byte, n)
	_, err := from.Write(want)
	must(t, err)
	_, err = io.ReadFull(to, got)
	if must(t, err); !bytes.Equal(got, want) {
		t.Fatal("the bytes changed")
	}
}

// ticker fills a slot each period while the link is busy.
type ticker struct {
	scheduler.Passive
	link         *scheduler.Link
	period, next time.Duration
	hook         func(event string)
}

func (m *ticker) Start(now time.Duration) { m.next = now }
func (m *ticker) Queued(time.Duration)    { m.hook("Queued") }

func (m *ticker) Next() time.Duration {
	if !m.link.Busy() {
		return scheduler.Never
	}
	return m.next
}

func (m *ticker) Fire(time.Duration) scheduler.Action {
	m.hook("Fire")
	m.next += m.period
	return scheduler.Fill
}

func (m *ticker) Received(now time.Duration, cell scheduler.Cell) error {
	m.hook("Received")
	return m.Passive.Received(now, cell)
}

// ticking is a defense with an optional model. hook sees each call into it.
func ticking(period time.Duration, hook func(role scheduler.Role, event string)) defense.Definition {
	if hook == nil {
		hook = func(scheduler.Role, string) {}
	}
	return defense.Definition{
		Name:    "ticker",
		Options: options.Schema{options.Text("model", "a file", ""), options.Int("level", 1, 1, 9, "")},
		File:    &defense.File{Option: "model", Builtin: func() []byte { return noise(0, 20_000) }},
		Prepare: func(_ options.Values, file []byte) (scheduler.Plan, error) {
			if string(file) == "poison" {
				panic("poison")
			}
			return scheduler.Plan{Quiet: 2 * time.Second, NewMachine: func(link *scheduler.Link) scheduler.Machine {
				hook(link.Role, "NewMachine")
				return &ticker{link: link, period: period, hook: func(event string) { hook(link.Role, event) }}
			}}, nil
		},
	}
}
