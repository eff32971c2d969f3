// Package traceplay plays recorded visits through real proxies, over taps on
// loopback. No tor takes part: the recorded cells are what a tor wrote.
package traceplay

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/internal/offers"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/observer"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/recording"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/tap"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

const (
	attempts = 3
	// A visit is given up after this long, plus ten times its recorded length
	// and twice its trickle.
	patience = 10 * time.Minute
)

// Defense is a setting of one of the bridge's transports, and where its visits go.
type Defense struct {
	Args  options.Args
	Quiet time.Duration
	// Trickle is the least time for which it pads on after any traffic.
	Trickle time.Duration
	Part    *recording.Part
}

// Visit is a trace to be played.
type Visit struct {
	Name   string
	Length time.Duration
	Load   func() (trace.Trace, error)
}

// Config describes a replay.
type Config struct {
	Proxy     string // the path of chameleon-proxy
	Defenses  []Defense
	Link      tap.Path
	RoundTrip time.Duration
	// Clients is how many visits run at once. Each has a client proxy to
	// itself, since a trace log does not tell connections apart.
	Clients int
	// Report hears of each attempt, from many goroutines.
	Report func(defense, name string, err error)
}

// Network is the simulator's model of the same link.
func Network(link tap.Path, roundTrip time.Duration) simulator.Network {
	return simulator.Network{
		Delay: link.MeanDelay(), Rate: link.Rate, Loss: link.Loss, BBR: link.BBR(), ClosedLoop: true, RoundTrip: roundTrip,
	}
}

type job struct {
	Defense
	Visit
}

type run struct {
	Config
	scratch string
	names   string // of the transports, with commas
	picks   map[*recording.Part]string
	bridge  *proxy
	orPort  *orPort
}

// Missing counts the visits that Run would play.
func Missing(cfg Config, visits []Visit) int { return len(jobs(cfg, visits)) }

// jobs mixes the defenses, so that they all meet the same machine load.
func jobs(cfg Config, visits []Visit) (list []job) {
	for _, v := range visits {
		for _, d := range cfg.Defenses {
			if !d.Part.Has(v.Name) {
				list = append(list, job{d, v})
			}
		}
	}
	return list
}

// Run plays each visit that is not yet recorded through each defense of one bridge.
func Run(ctx context.Context, cfg Config, visits []Visit) (err error) {
	list := jobs(cfg, visits)
	queue := make(chan job, len(list))
	for _, j := range list {
		queue <- j
	}
	close(queue)

	r := &run{Config: cfg}
	if r.scratch, err = os.MkdirTemp("", "wflab-replay-"); err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(r.scratch) }()
	if r.orPort, err = listenOR(); err != nil {
		return err
	}
	defer r.orPort.close()
	if err := r.startBridge(ctx); err != nil {
		return err
	}
	defer r.bridge.stop()

	group, running := errgroup.WithContext(ctx)
	for i := range min(cfg.Clients, len(list)) {
		// One at a time, lest the rush of starting delay the first visits.
		client, err := startProxy(running, filepath.Join(r.scratch, fmt.Sprint("client", i)), []string{r.Proxy, "-traceLog"},
			"TOR_PT_CLIENT_TRANSPORTS="+r.names, "GOMAXPROCS=1")
		group.Go(func() error {
			if err != nil {
				return err
			}
			defer client.stop()
			return r.work(running, client, queue)
		})
		if err != nil {
			break
		}
	}
	return group.Wait()
}

func (r *run) startBridge(ctx context.Context) (err error) {
	var wanted []offers.Wanted
	for _, d := range r.Defenses {
		wanted = append(wanted, offers.Wanted{Transport: d.Part.Defense(), Args: d.Args})
	}
	ports, picks := offers.Serve(wanted)
	r.picks = map[*recording.Part]string{}
	for i, d := range r.Defenses {
		r.picks[d.Part] = picks[i]
	}
	var names, addresses, settings []string
	for _, port := range ports {
		names, addresses = append(names, port.Transport), append(addresses, port.Transport+"-127.0.0.1:0")
		settings = append(settings, joinArgs(port.Transport+":", port.Args))
	}
	r.names = strings.Join(names, ",")
	r.bridge, err = startProxy(ctx, filepath.Join(r.scratch, "bridge"), []string{r.Proxy},
		"TOR_PT_SERVER_TRANSPORTS="+r.names, "TOR_PT_SERVER_BINDADDR="+strings.Join(addresses, ","),
		"TOR_PT_SERVER_TRANSPORT_OPTIONS="+strings.Join(settings, ";"), "TOR_PT_ORPORT="+r.orPort.listener.Addr().String())
	return err
}

func (r *run) work(ctx context.Context, client *proxy, queue <-chan job) error {
	for j := range queue {
		input, err := j.Load()
		if err != nil {
			return err
		}
		for range attempts {
			if err = r.visit(ctx, client, j, input); ctx.Err() != nil {
				return ctx.Err()
			}
			if r.Report(j.Part.Spec, j.Name, err); err == nil {
				break
			}
		}
		if err != nil {
			return fmt.Errorf("%s, visit %s: %w", j.Part.Spec, j.Name, err)
		}
	}
	return nil
}

// visit plays input on a connection of its own.
func (r *run) visit(ctx context.Context, client *proxy, j job, input trace.Trace) error {
	if len(input) == 0 {
		return errors.New("the trace is empty")
	}
	ctx, cancel := context.WithTimeout(ctx, patience+10*j.Length+2*j.Trickle)
	defer cancel()
	transport := j.Part.Defense()
	args, err := r.bridge.bridgeArgs(transport)
	if err != nil {
		return err
	}
	if pick := r.picks[j.Part]; pick != "" {
		args[offers.Preset] = pick
	}
	link, err := tap.Listen(r.bridge.ports[transport], r.Link)
	if err != nil {
		return err
	}
	defer link.Close()
	log := filepath.Join(client.state, transport+"_trace.log")
	if err := os.Truncate(log, 0); err != nil {
		return err
	}
	watch, err := observer.New(log, link, j.Quiet)
	if err != nil {
		return err
	}
	defer watch.Close()
	near, err := client.dial(ctx, transport, link.Addr(), args)
	if err != nil {
		return err
	}
	defer near.Close()
	far, err := r.orPort.farEnd(ctx, near)
	if err != nil {
		return err
	}
	defer far.Close()
	// Cutting the link first keeps a defense from padding the connection's end.
	defer link.Close()

	if err := watch.Begin(ctx); err != nil {
		return err
	}
	p := newPlayer(input, Network(r.Link, r.RoundTrip))
	if err := p.play(ctx, near, far); err != nil {
		return err
	}
	// Jitter can bring a first down cell in before its recorded time.
	seen, err := watch.End(ctx, p.start.Add(-r.Link.Jitter))
	if err != nil {
		return err
	}
	measured := recording.Visit{Late: time.Duration(p.late.Load() / int64(len(input))), TapLate: seen.TapLate}
	for _, c := range seen.Cells {
		if !c.Dummy {
			measured.LoadTime = c.Time - r.Link.Jitter
		}
	}
	return j.Part.Add(j.Name, seen.Cells, measured)
}
