package testbed

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
	"testing"
	"time"

	"golang.org/x/net/proxy"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/pageplay"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

// benchClient is a client that serves one use.
type benchClient struct {
	*Client
	origin, echoOrigin string
	cores              *sync.Mutex // held by a heavy load, since two would measure the machine
	stream             net.Conn    // to echoOrigin
}

// startEcho returns the address of a server that sends back what it reads.
func startEcho(b *testing.B) string {
	listener, err := net.Listen("tcp", netip.AddrPortFrom(loopback(), 0).String())
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { listener.Close() })
	go func() {
		for {
			stream, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				defer stream.Close()
				_, _ = io.Copy(stream, stream) // the client sees any fault
			}()
		}
	}()
	return listener.Addr().String()
}

// measure keeps a stream open around a use. Tor would replace a closed link
// without a word, but the stream would not outlive it.
func (c *benchClient) measure(ctx context.Context, use benchUse) (figures string, err error) {
	dial, err := c.isolated(c.echoOrigin)
	if err != nil {
		return "", err
	}
	if c.stream, err = dial(ctx); err != nil {
		return "", err
	}
	defer c.stream.Close()
	if figures, err = use.measure(ctx, c); err != nil {
		return "", err
	}
	_, err = c.echo(1)
	return figures, err
}

// isolated returns a dialer with a circuit of its own.
func (c *benchClient) isolated(address string) (pageplay.Dial, error) {
	return dialThrough(c.inside, c.Socks, &proxy.Auth{User: "bench", Password: rand.Text()}, address)
}

func (c *benchClient) echo(size int) (time.Duration, error) {
	start, message := time.Now(), make([]byte, size)
	c.stream.SetDeadline(start.Add(time.Minute))
	_, err := c.stream.Write(message)
	if err == nil {
		_, err = io.ReadFull(c.stream, message)
	}
	if err != nil {
		return 0, fmt.Errorf("an echo on the open stream: %w", err)
	}
	return time.Since(start), nil
}

// restedCircuit builds a circuit to the origin, and lets the link fall silent.
// A defense that pads for longer than -rest is met as between two pages.
func (c *benchClient) restedCircuit(ctx context.Context) (pageplay.Dial, error) {
	dial, err := c.isolated(c.origin)
	if err == nil {
		err = claimCircuit(ctx, dial)
	}
	if err != nil {
		return nil, err
	}
	time.Sleep(time.Second)
	_, err = c.awaitSilence(ctx, 2500*time.Millisecond, *benchRest)
	return dial, err
}

// awaitNoPadding waits out what set-up started, and returns a remark if that
// does not end. It looks at dummies alone, since a slow trickle may leave gaps as
// long as those between tor's keep-alives.
func (c *benchClient) awaitNoPadding() (remark string, err error) {
	const quiet, limit = 15 * time.Second, 6 * time.Minute
	for start := time.Now(); time.Since(start) < limit; {
		time.Sleep(quiet)
		if cells, err := c.cellsSince(time.Now().Add(-quiet)); cells.Dummy == 0 || err != nil {
			return "", err
		}
	}
	return fmt.Sprintf(" (NOT SILENT %v after set-up)", limit), nil
}

// cellsSince counts both directions together.
func (c *benchClient) cellsSince(start time.Time) (Cells, error) {
	up, down, err := c.countSince(start)
	return Cells{Real: up.Real + down.Real, Dummy: up.Dummy + down.Dummy}, err
}

func timeLoad(ctx context.Context, dial pageplay.Dial, p page.Page) (time.Duration, error) {
	last := p.Requests[len(p.Requests)-1]
	ctx, cancel := context.WithTimeout(ctx, last.Gap+5*time.Minute)
	defer cancel()
	result, err := pageplay.Load(ctx, dial, p)
	return result.Time, err
}
