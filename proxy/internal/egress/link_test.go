package egress

import (
	"context"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/transports/base"
)

// visit shares a rate with four busy links, and makes exchanges while the bridge
// pads. It returns the slowest, and how long the padding went on after the last,
// up to watch.
func visit(t *testing.T, spec string, rate float64, watch time.Duration) (wait, tail time.Duration, dummies int64) {
	name, args, err := options.ParseSpec(spec)
	must(t, err)
	transport, err := transports.Lookup(name)
	must(t, err)
	server, err := transport.NewServer(base.Host{StateDir: t.TempDir()}, args)
	must(t, err)
	var padding, lastFrame atomic.Int64
	host := base.Host{OnFrame: func(f base.Frame) {
		if !f.Sent {
			lastFrame.Store(f.Time.UnixNano())
			if f.Payload == 0 {
				padding.Add(1)
			}
		}
	}}
	limits := New(rate, Unlimited())
	for range 4 {
		flood(t, limits, 1<<16)
	}
	near, far := net.Pipe()
	var serving sync.WaitGroup
	defer serving.Wait()
	serving.Go(func() {
		if bridge, err := server.Accept(t.Context(), limits.Wrap(far, time.Minute)); err == nil {
			_, _ = io.Copy(bridge, bridge)
			bridge.Close()
		}
	})
	client, err := transport.NewClient(host).Dial(t.Context(), func(context.Context, string, string) (net.Conn, error) { return near, nil }, "", server.BridgeArgs())
	must(t, err)
	defer client.Close()
	defer near.Close()

	message := make([]byte, 2000)
	for range 8 {
		time.Sleep(500 * time.Millisecond)
		sent := time.Now()
		_, err = client.Write(message)
		must(t, err)
		_, err = io.ReadFull(client, message)
		must(t, err)
		wait = max(wait, time.Since(sent))
	}
	done := time.Now()
	time.Sleep(watch)
	return wait, time.Unix(0, lastFrame.Load()).Sub(done), padding.Load()
}

func TestAThrottledLinkStaysPaddedAndResponsive(t *testing.T) {
	// The tails are each defense's own. That of the steps is random, and is cut off
	// two minutes after twice the linger.
	for spec, most := range map[string]struct{ wait, tail float64 }{
		"chameleon linger=1": {4, 130}, "chameleon preset=steady": {3, 5}, "chameleon controller=steady preset=strong": {3, 15},
		"front preset=modern": {3, 10}, "tamaraw preset=modern": {3, 12}, "regulator": {3, 8},
	} {
		synctest.Test(t, func(t *testing.T) {
			wait, tail, dummies := visit(t, spec, 5*12_500, time.Duration(most.tail+20)*time.Second) // a share of 100 kbit/s
			t.Logf("%s: an echo within %v, and %d dummies that end %v after the last", spec, wait, dummies, tail)
			if wait.Seconds() > most.wait || tail.Seconds() > most.tail || dummies == 0 {
				t.Errorf("%s: too slow, or not padded", spec)
			}
		})
	}
}
