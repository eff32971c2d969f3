package testbed

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/chameleon-pt/chameleon/wflab/internal/browse"
	"github.com/chameleon-pt/chameleon/wflab/internal/observer"
	"github.com/chameleon-pt/chameleon/wflab/internal/recording"
)

// startLimit bounds the start of a network, or of one node.
const startLimit = 10 * time.Minute

// Job is a round of visits, which every client of a network works on.
type Job struct {
	Dir     string // the recording
	Pages   []string
	Visits  int
	Browser *browse.Chromium // nil for a plain HTTP client
	Timeout time.Duration    // for one load

	// turns, if set, bounds the browsers that run at once. More than the cores
	// can carry would measure the machine.
	turns chan struct{}
}

// Loader returns what loads the job's pages, and its name as a workload.
func (j Job) Loader() (browse.Loader, string) {
	if j.Browser == nil {
		return browse.Fetcher{}, recording.Fetch
	}
	return *j.Browser, recording.Browser
}

// Reporter returns a browse.Collector's Report, which writes to log.
func Reporter(transport string, log func(string)) func(string, time.Duration, error) {
	return func(name string, loadTime time.Duration, err error) {
		if err != nil {
			log(fmt.Sprintf("%s %s: dropped: %v", transport, name, err))
		} else {
			log(fmt.Sprintf("%s %s: loaded in %.2f s", transport, name, loadTime.Seconds()))
		}
	}
}

func (j Job) open(cfg Config, spec Spec, originDelay time.Duration) (*recording.Part, error) {
	_, workload := j.Loader()
	return recording.Open(j.Dir, spec.String(), recording.Setup{
		Workload: workload, Link: cfg.Link, RoundTrip: 2*cfg.Link.Delay + originDelay, Pages: j.Pages,
	})
}

// Missing counts the job's visits that part lacks.
func (j Job) Missing(part *recording.Part) (n int) {
	for i := range len(j.Pages) * j.Visits {
		if !part.Has(recording.Name(i/j.Visits, i%j.Visits)) {
			n++
		}
	}
	return n
}

// Browse does a job on a network on loopback, with the defenses that still lack
// visits. cfg must have a link.
func Browse(ctx context.Context, cfg Config, site Site, job Job) (err error) {
	type work struct {
		part    *recording.Part
		quiet   time.Duration
		claimed sync.Map
	}
	works, specs := map[string]*work{}, cfg.Specs
	cfg.Specs = nil
	for _, spec := range specs {
		w := new(work)
		if w.quiet, err = spec.Quiet(); err != nil {
			return err
		}
		if w.part, err = job.open(cfg, spec, site.Delay); err != nil {
			return err
		}
		if job.Missing(w.part) > 0 {
			works[spec.Transport], cfg.Specs = w, append(cfg.Specs, spec)
		}
	}
	if len(works) == 0 {
		return nil
	}

	server, err := startOrigin(loopback(), site)
	if err != nil {
		return err
	}
	defer server.server.Close()
	starting, cancel := context.WithTimeout(ctx, startLimit)
	defer cancel()
	network, err := Start(starting, cfg)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, network.Close()) }()

	if job.Browser != nil {
		job.turns = make(chan struct{}, runtime.NumCPU())
	}
	group, ctx := errgroup.WithContext(ctx)
	for _, c := range network.Clients {
		w := works[c.Spec.Transport]
		group.Go(func() error {
			return c.browse(ctx, job, w.part, w.quiet, server.address, func(name string) bool {
				_, taken := w.claimed.LoadOrStore(name, true)
				return !taken
			})
		})
	}
	return group.Wait()
}

// browse makes those of a job's visits that the client can claim.
func (c *Client) browse(ctx context.Context, job Job, part *recording.Part, quiet time.Duration, origin string, claim func(string) bool) error {
	watch, err := observer.New(c.TraceLog(), c.tap, quiet)
	if err != nil {
		return err
	}
	defer watch.Close()
	loader, _ := job.Loader()
	collector := browse.Collector{
		Loader: loader, Socks: c.Socks, Observer: watch, Part: part, Origin: origin, Timeout: job.Timeout,
		Turns: job.turns, Claim: claim, Report: Reporter(c.Spec.Transport, c.network.cfg.Progress),
	}
	if err := collector.Collect(ctx, job.Visits); err != nil && ctx.Err() == nil {
		return c.tor.explain(err)
	}
	return ctx.Err()
}
