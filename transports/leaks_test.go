package transports

import (
	"context"
	"errors"
	"io"
	"net"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/transports/base"
)

// watched is the client's socket. It counts what an observer does.
type watched struct {
	net.Conn
	up, down atomic.Int64
}

func (w *watched) Read(p []byte) (int, error) {
	n, err := w.Conn.Read(p)
	w.down.Add(int64(n))
	return n, err
}

func (w *watched) Write(p []byte) (int, error) {
	n, err := w.Conn.Write(p)
	w.up.Add(int64(n))
	return n, err
}

// watch connects over a link without a buffer, and counts the frames of the set-up.
func watch(t *testing.T, spec, limit string) (client, bridge base.Conn, wire *watched, setUp [2]int64) {
	name, args, _ := options.ParseSpec(spec)
	transport, _ := Lookup(name)
	server, err := transport.NewServer(base.Host{StateDir: t.TempDir()}, args)
	if err != nil {
		t.Fatal(err)
	}
	near, far := net.Pipe()
	wire = &watched{Conn: near}
	accepted := make(chan error)
	go func() {
		var err error
		bridge, err = server.Accept(t.Context(), far)
		accepted <- err
	}()
	line := server.BridgeArgs()
	if limit != "" {
		line[limit] = "1"
	}
	var sent, received atomic.Int64
	client, err = transport.NewClient(base.Host{OnFrame: func(f base.Frame) {
		map[bool]*atomic.Int64{true: &sent, false: &received}[f.Sent].Add(1)
	}}).Dial(t.Context(), func(context.Context, string, string) (net.Conn, error) { return wire, nil }, "", line)
	if err := errors.Join(err, <-accepted); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { near.Close(); client.Close(); bridge.Close() })
	wire.up.Store(0)
	wire.down.Store(0)
	return client, bridge, wire, [2]int64{sent.Load(), received.Load()}
}

func TestTheSetUpIsTheSameForEveryDefense(t *testing.T) {
	_, _, _, want := watch(t, "null", "")
	for _, name := range Names() {
		if name == "obfs4" {
			continue
		}
		if _, _, _, got := watch(t, name, ""); got != want {
			t.Errorf("%s has %v frames up and down, and null %v", name, got, want)
		}
	}
}

func TestAReaderThatPausesDoesNotShowOnTheWire(t *testing.T) {
	const pause = 20 * time.Second
	counts := map[int64][]int{}
	for _, size := range []int{200e3, 400e3, 20e6} {
		synctest.Test(t, func(t *testing.T) {
			client, bridge, wire, _ := watch(t, "tamaraw rho-server=1 quiet=60", "")
			go func() { _, _ = bridge.Write(make([]byte, size)) }()
			time.Sleep(pause + time.Microsecond)
			counts[wire.down.Load()] = append(counts[wire.down.Load()], size)
			if _, err := io.ReadFull(client, make([]byte, size)); err != nil {
				t.Error(err)
			}
		})
	}
	if len(counts) != 1 {
		t.Errorf("the bytes on the wire, and the pages that gave them: %v", counts)
	}
}

func TestOnlyTheCutOffOfPaddingCapTellsTheRealTotal(t *testing.T) {
	for limit, tells := range map[string]bool{"padding-cap": true, "total-cap": false} {
		totals := map[int64]bool{}
		for _, size := range []int{10e3, 300e3} {
			synctest.Test(t, func(t *testing.T) {
				client, bridge, wire, _ := watch(t, "tamaraw rho-server=7 rho-client=1000 quiet=60", limit)
				go func() { _, _ = bridge.Write(make([]byte, size)) }()
				if n, err := io.Copy(io.Discard, client); int(n) != size || err == nil {
					t.Errorf("%s: %d bytes came, and then %v", limit, n, err)
				}
				totals[wire.up.Load()+wire.down.Load()] = true
			})
		}
		if (len(totals) > 1) != tells {
			t.Errorf("%s cut the link after %v bytes", limit, totals)
		}
	}
}
