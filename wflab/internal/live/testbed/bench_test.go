package testbed

import (
	"context"
	"crypto/rand"
	"flag"
	"fmt"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/pageplay"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/tap"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

var (
	benchSpec = flag.String("defense", "chameleon", "what BenchmarkUnderTor sets beside null")
	benchRate = flag.Float64("circuit-rate", 100, "its circuits' Mbit/s")
)

// BenchmarkUnderTor logs what pages do not show, at a round trip of 400 ms.
func BenchmarkUnderTor(b *testing.B) {
	needTor(b)
	specs, err := ParseSpecs([]string{"null", *benchSpec})
	if err != nil {
		b.Fatal(err)
	}
	site, err := startOrigin(loopback(), Site{})
	if err != nil {
		b.Fatal(err)
	}
	defer site.close()
	network, err := Start(b.Context(), Config{
		Proxy: buildProxy(b), Specs: specs, Copies: 2,
		Link: &tap.Path{Delay: 25 * time.Millisecond}, Circuit: page.Circuit{RoundTrip: 400 * time.Millisecond, Rate: *benchRate * 1e6},
	})
	if err != nil {
		b.Fatal(err)
	}
	defer network.Close()
	var clients []benchClient
	for _, c := range network.Clients {
		clients = append(clients, benchClient{b, c, site.PlayAddress})
	}
	var quiet sync.WaitGroup
	for _, c := range []benchClient{clients[1], clients[3]} {
		quiet.Go(func() {
			const polls, every = 12, 10 * time.Second
			polling := page.Page{Hosts: []page.Host{{}}}
			for i := range polls {
				polling.Requests = append(polling.Requests, page.Request{After: page.Start, Gap: time.Duration(i) * every, Up: 1000, Down: 1000})
			}
			dial := c.circuit()
			up, down := c.cellsDuring(polls*every, func() { c.load(dial, polling) })
			c.logf("a tab that polls: %.1f MB an hour", simulator.Megabytes(float64(up.Real+up.Dummy+down.Real+down.Dummy))/(polls*every).Hours())
			up, down = c.cellsDuring(2*time.Minute, func() {})
			c.logf("2 idle minutes: %d real cells and %d dummies", up.Real+down.Real, up.Dummy+down.Dummy)
		})
	}
	// One transfer at a time, or they would measure the cores.
	for _, name := range []string{"download", "upload"} {
		transfer := map[string]page.Page{"download": page.Exchange(400, 10e6), "upload": page.Exchange(10e6, 400)}[name]
		for _, c := range []benchClient{clients[0], clients[2]} {
			var times []time.Duration
			for range 4 {
				times = append(times, c.load(c.circuit(), transfer))
			}
			c.logf("10 MB %s: %v; an exchange on another circuit meanwhile: %s", name, times, c.exchangesBehind(transfer))
		}
	}
	quiet.Wait()
}

type benchClient struct {
	b *testing.B
	*Client
	origin string
}

func (c benchClient) logf(format string, args ...any) {
	fmt.Printf("%s, %s\n", c.Spec.Transport, fmt.Sprintf(format, args...))
}

func (c benchClient) check(err error) {
	if err != nil {
		c.b.Error(err)
	}
}

// circuit returns a dialer with a circuit of its own, once the link is silent.
func (c benchClient) circuit() pageplay.Dial {
	dial, err := dialThrough("socks5://bench:"+rand.Text()+"@"+c.Socks.String(), c.origin)
	c.check(err)
	c.check(claimCircuit(c.b.Context(), dial))
	c.settle()
	return dial
}

func (c benchClient) settle() {
	time.Sleep(time.Second)
	_, err := c.awaitSilence(c.b.Context(), 2500*time.Millisecond, time.Minute)
	c.check(err)
}

func (c benchClient) load(dial pageplay.Dial, p page.Page) time.Duration {
	ctx, cancel := context.WithTimeout(c.b.Context(), 5*time.Minute)
	defer cancel()
	result, err := pageplay.Load(ctx, dial, p)
	c.check(err)
	return result.Time.Round(100 * time.Millisecond)
}

func (c benchClient) cellsDuring(length time.Duration, work func()) (up, down Cells) {
	c.settle()
	start := time.Now()
	work()
	time.Sleep(time.Until(start.Add(length)))
	log, err := os.ReadFile(c.TraceLog())
	c.check(err)
	up, down, err = countCells(string(log), start)
	c.check(err)
	return up, down
}

// exchangesBehind opens streams one after another, which takes a cell each way,
// from a second into a transfer until its end.
func (c benchClient) exchangesBehind(transfer page.Page) string {
	small, large := c.circuit(), c.circuit()
	done := make(chan struct{})
	go func() {
		defer close(done)
		c.load(large, transfer)
	}()
	var times []time.Duration
	for wait := time.Second; ; wait = 300 * time.Millisecond {
		select {
		case <-done:
			slices.Sort(times)
			return fmt.Sprintf("median %v, longest %v of %d, the round trip included", times[len(times)/2], times[len(times)-1], len(times))
		case <-time.After(wait):
		}
		start := time.Now()
		c.check(claimCircuit(c.b.Context(), small))
		times = append(times, time.Since(start).Round(10*time.Millisecond))
	}
}
