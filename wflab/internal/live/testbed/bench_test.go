package testbed

import (
	"context"
	"flag"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/tap"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

var (
	benchDefenses = flag.String("defenses", "chameleon", "what BenchmarkUnderTor sets beside null, with commas between")
	benchRate     = flag.Float64("circuit-rate", 100, "its circuits' Mbit/s")
	benchLength   = flag.Duration("length", 5*time.Minute, "how long it counts a chat, polls and an idle link")
	benchVideo    = flag.Duration("video", time.Minute, "how long its video plays")
	benchRuns     = flag.Int("runs", 4, "how often it times each transfer, and a page with and without an outage")
	benchRest     = flag.Duration("rest", 30*time.Second, "its longest wait for silence before a transfer, a page or the video")
)

// BenchmarkUnderTor prints what pages do not show, at a round trip of 400 ms.
// The uses mostly wait, so all run at once, each on a client of its own.
func BenchmarkUnderTor(b *testing.B) {
	needTor(b)
	if *benchLength <= 0 || *benchVideo <= 0 || *benchRuns <= 0 {
		b.Fatal("-length, -video and -runs must be above 0")
	}
	var specs []Spec
	for text := range strings.SplitSeq("null,"+*benchDefenses, ",") {
		spec, err := parseSpec(transports.Registry{}, text)
		if err != nil {
			b.Fatalf("-defenses: %q: %v", text, err)
		}
		specs = append(specs, spec)
	}
	uses := selectedUses(b)
	if len(uses) == 0 {
		return
	}
	site, err := startOrigin(nil, loopback(), Site{})
	if err != nil {
		b.Fatal(err)
	}
	defer site.close()
	echo := startEcho(b)
	network := newNetwork(Config{
		Proxy: buildProxy(b), Link: &tap.Path{Delay: 25 * time.Millisecond},
		Circuit: page.Circuit{RoundTrip: 400 * time.Millisecond, Rate: *benchRate * 1e6},
	}, loopback())
	defer network.Close()
	clients, err := startBenchClients(b.Context(), network, specs, len(uses))
	if err != nil {
		b.Fatal(err)
	}
	lines := make([]string, len(clients))
	var running sync.WaitGroup
	var cores sync.Mutex
	for i, client := range clients {
		running.Go(func() {
			use, c := uses[i/len(specs)], &benchClient{Client: client, origin: site.PlayAddress, echoOrigin: echo, cores: &cores}
			figures, err := c.measure(b.Context(), use)
			if err != nil {
				b.Errorf("%s, %s: %v", use.name, c.Spec, err)
				figures = "FAILED"
			}
			lines[i] = fmt.Sprintf("%s, %s: %s", use.name, c.Spec, figures)
		})
	}
	running.Wait()
	fmt.Println(strings.Join(lines, "\n"))
}

// selectedUses returns those that -bench names. Sub-benchmarks cannot run at the
// same time, so each only notes that it was chosen.
func selectedUses(b *testing.B) (selected []benchUse) {
	for _, use := range benchUses() {
		b.Run(use.name, func(b *testing.B) {
			selected = append(selected, use)
			b.SkipNow()
		})
	}
	return selected
}

// startBenchClients returns a client for each spec in turn, copies times over.
// Each spec has a bridge of its own.
func startBenchClients(ctx context.Context, n *Network, specs []Spec, copies int) ([]*Client, error) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Minute)
	defer cancel()
	if err := n.prepare(); err != nil {
		return nil, err
	}
	if err := n.startAuthorities(ctx); err != nil {
		return nil, err
	}
	for i, spec := range specs {
		n.cfg.Specs = []Spec{spec}
		if _, err := n.startBridge(ctx, fmt.Sprint("bridge", i), n.address); err != nil {
			return nil, err
		}
	}
	ports, err := freePorts(nil, copies*len(specs))
	if err != nil {
		return nil, err
	}
	clients := make([]*Client, len(ports))
	group, ctx := errgroup.WithContext(ctx)
	for i, port := range ports {
		group.Go(func() (err error) {
			clients[i], err = n.startClient(ctx, n.offers[i%len(specs)], fmt.Sprint("client", i), port)
			return err
		})
	}
	return clients, group.Wait()
}
