//go:build linux

package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/transports/base"
)

const (
	limitTransports = "chameleon,obfs4,front,tamaraw"
	limitMbits      = 20
	limitWarmUp     = 30 * time.Second
	limitTime       = 10 * time.Minute
	limitWindow     = 10 * time.Second

	// A trickle is just enough to start a visit.
	trickleSize, trickleEvery = 601, 13 * time.Second

	askEcho, askDownload = 'e', 'd'
)

// customer is one client of the limited bridge. It counts what its own socket
// reads, so the bridge has no say in the result.
type customer struct {
	*net.TCPConn
	transport    string
	wire, stream atomic.Int64

	mu    sync.Mutex
	waits []time.Duration // for each echo
}

func (c *customer) Read(p []byte) (int, error) {
	n, err := c.TCPConn.Read(p)
	c.wire.Add(int64(n))
	return n, err
}

// limit holds the built bridge to -maxRate, under clients that want more.
func (b *bench) limit(ctx context.Context) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	mbits := limitMbits * b.scale
	bridge, err := b.launchBridge(ctx, b.proxy, limitTransports, echoOrPour, fmt.Sprint("-maxRate=", mbits), "-maxPerDay=1000")
	if err != nil {
		return err
	}
	busy, err := joinAll(ctx, bridge, b.scaled(20), func(c *customer, conn net.Conn, _ float64) { fail(c.download(conn)) })
	if err != nil {
		return err
	}
	trickling, err := joinAll(ctx, bridge, b.scaled(200), func(c *customer, conn net.Conn, phase float64) { fail(c.trickle(ctx, conn, phase)) })
	if err != nil {
		return err
	}
	if err := sleep(ctx, limitWarmUp); err != nil {
		return err
	}
	all := slices.Concat(busy, trickling)
	for _, c := range all {
		c.wire.Store(0)
		c.stream.Store(0)
	}
	before, err := bridge.usage()
	if err != nil {
		return err
	}
	var rates []float64 // Mbit/s
	leanest, streamed := math.Inf(1), make([]int64, len(busy))
	began := time.Now()
	total, last := int64(0), began
	for range b.scaled(int(limitTime / limitWindow)) {
		if err := sleep(ctx, limitWindow); err != nil {
			return err
		}
		sum, now := int64(0), time.Now()
		for _, c := range all {
			sum += c.wire.Load()
		}
		seconds := now.Sub(last).Seconds()
		rates, total, last = append(rates, float64(sum-total)*8/1e6/seconds), sum, now
		for i, c := range busy {
			got := c.stream.Load()
			leanest, streamed[i] = min(leanest, float64(got-streamed[i])/seconds), got
		}
	}
	after, err := bridge.usage()
	took := last.Sub(began)
	name := fmt.Sprintf("-maxRate %g", mbits)
	b.note(name+": sent", "%.2f Mbit/s for %.0f s; %.2f to %.2f in any %v", float64(total)*8/1e6/took.Seconds(), took.Seconds(), slices.Min(rates), slices.Max(rates), limitWindow)
	b.judge("within 10%", slices.Min(rates) >= 0.9*mbits && slices.Max(rates) <= 1.1*mbits)
	b.note(fmt.Sprintf("%s: the least that one of %d busy clients got in any %v", name, len(busy), limitWindow), "%.1f kB/s of stream", leanest/1e3)
	b.judge("above 0", leanest > 0)
	for transport := range strings.SplitSeq(limitTransports, ",") {
		b.reportShares(name+": "+transport, only(busy, transport), only(trickling, transport), took)
	}
	b.note(name+": the bridge", "%.2f cores, %.0f MiB", (after.cpu-before.cpu).Seconds()/took.Seconds(), after.resident/mebibyte)
	return err
}

func only(all []*customer, transport string) []*customer {
	return slices.DeleteFunc(slices.Clone(all), func(c *customer) bool { return c.transport != transport })
}

func (b *bench) reportShares(name string, busy, trickling []*customer, took time.Duration) {
	var shares []float64
	for _, c := range busy {
		shares = append(shares, float64(c.wire.Load())/1e3/took.Seconds())
	}
	if len(shares) > 0 {
		b.note(fmt.Sprintf("%s, %d busy", name, len(busy)), "%.1f to %.1f kB/s each", slices.Min(shares), slices.Max(shares))
	}
	var waits []time.Duration
	fewest := math.MaxInt
	for _, c := range trickling {
		c.mu.Lock()
		waits, fewest = append(waits, c.waits...), min(fewest, len(c.waits))
		c.mu.Unlock()
	}
	if slices.Sort(waits); len(waits) > 0 {
		b.note(fmt.Sprintf("%s, %d trickling", name, len(trickling)), "%d echoes or more each: median %.2f s, longest %.2f s",
			fewest, waits[len(waits)/2].Seconds(), waits[len(waits)-1].Seconds())
		b.judge("each before the next is due", fewest >= int(took/trickleEvery) && waits[len(waits)-1] < trickleEvery)
	} else if len(trickling) > 0 {
		b.note(name+", trickling", "no echo")
		b.require("an echo", false)
	}
}

// joinAll connects clients, of each transport in turn, and runs each until ctx ends.
func joinAll(ctx context.Context, bridge *process, count int, run func(c *customer, conn net.Conn, phase float64)) ([]*customer, error) {
	names, clients := strings.Split(limitTransports, ","), map[string]base.Client{}
	for _, name := range names {
		transport, err := transports.Lookup(name)
		if err != nil {
			return nil, err
		}
		clients[name] = transport.NewClient(base.Host{})
	}
	all := make([]*customer, count)
	for i := range all {
		c := &customer{transport: names[i%len(names)]}
		args, err := options.ParseArgs(bridge.args(c.transport, " "))
		if err != nil {
			return nil, err
		}
		conn, err := clients[c.transport].Dial(ctx, func(_ context.Context, network, address string) (net.Conn, error) {
			raw, err := net.Dial(network, address)
			if err != nil {
				return nil, err
			}
			context.AfterFunc(ctx, func() { raw.Close() })
			c.TCPConn = raw.(*net.TCPConn)
			return c, nil
		}, bridge.methods[c.transport][0], args)
		if err != nil {
			return nil, err
		}
		all[i] = c
		go run(c, conn, float64(i)/float64(count))
	}
	return all, nil
}

func echoOrPour(conn net.Conn) {
	var asked [1]byte
	if _, err := io.ReadFull(conn, asked[:]); err != nil {
		return
	}
	if asked[0] == askEcho {
		echo(conn)
	} else {
		_ = pour(conn, make([]byte, chunk), math.MaxInt)
	}
}

func (c *customer) download(conn net.Conn) error {
	_, err := conn.Write([]byte{askDownload})
	for room := make([]byte, 16<<10); err == nil; {
		var n int
		n, err = conn.Read(room)
		c.stream.Add(int64(n))
	}
	return fmt.Errorf("a busy %s client: %w", c.transport, err)
}

func (c *customer) trickle(ctx context.Context, conn net.Conn, phase float64) error {
	_, err := conn.Write([]byte{askEcho})
	message := make([]byte, trickleSize)
	for next := time.Now().Add(time.Duration(phase * float64(trickleEvery))); err == nil; next = next.Add(trickleEvery) {
		if err = sleep(ctx, time.Until(next)); err != nil {
			break
		}
		sent := time.Now()
		if _, err = conn.Write(message); err == nil {
			_, err = io.ReadFull(conn, message)
		}
		c.mu.Lock()
		c.waits = append(c.waits, time.Since(sent))
		c.mu.Unlock()
	}
	return fmt.Errorf("a trickling %s client: %w", c.transport, err)
}
