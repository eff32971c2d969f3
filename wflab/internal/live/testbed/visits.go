package testbed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/browse"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/observer"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/recording"
)

// startLimit bounds the start of a network, or of one node.
const startLimit = 10 * time.Minute

// playedACore is how many pages load at once. Other clients wait for their streams to close.
const playedACore = 3

// Job is a round of visits, which every client of a network works on.
type Job struct {
	Dir     string // the recording
	Pages   []string
	Visits  int
	Browser *browse.Chromium // nil for a plain HTTP client
	Play    *Play            // if set, in place of Pages and Browser
	Timeout time.Duration    // for one load

	// turns, if set, bounds the loads that run at once. More than the cores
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
	setup := recording.Setup{Workload: workload, Link: cfg.Link, Circuit: cfg.Circuit, Pages: j.Pages}
	setup.RoundTrip = cmp.Or(cfg.Circuit.RoundTrip, 2*cfg.Link.Delay) + originDelay
	if j.Play != nil {
		if !cfg.hasCircuit() {
			return nil, errors.New("pages are played over a circuit, and this network has none: start it with --circuit, or CIRCUIT")
		}
		setup.Workload, setup.RoundTrip, setup.Source, setup.Seed = recording.Play, cfg.Circuit.RoundTrip, j.Play.Hash, j.Play.Seed
	}
	return recording.OpenAs(j.Dir, spec.Name(), spec.String(), setup)
}

// Size is the number of visits for each defense.
func (j Job) Size() int {
	if j.Play != nil {
		return len(j.Play.Sites) * j.Visits
	}
	return len(j.Pages) * j.Visits
}

func (j Job) name(site, visit int) string {
	if j.Play != nil {
		return fmt.Sprintf("%s-%d", j.Play.Sites[site], visit)
	}
	return recording.Name(site, visit)
}

// Missing counts the job's visits that part lacks.
func (j Job) Missing(part *recording.Part) (n int) {
	for i := range j.Size() {
		if !part.Has(j.name(i/j.Visits, i%j.Visits)) {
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
	// What a refused run left in the recording would bind the next one.
	for _, spec := range specs {
		w := new(work)
		if w.quiet, err = spec.Quiet(); err != nil {
			return err
		}
		works[spec.Name()] = w
	}
	cfg.Specs = nil
	for _, spec := range specs {
		w := works[spec.Name()]
		if w.part, err = job.open(cfg, spec, site.Delay); err != nil {
			return err
		}
		if missing := job.Missing(w.part); missing > 0 {
			if cfg.Progress != nil {
				spec.WarnOfTrickle(missing, cfg.Copies, cfg.Progress)
			}
			cfg.Specs = append(cfg.Specs, spec)
		}
	}
	if len(cfg.Specs) == 0 {
		return nil
	}

	server, err := startOrigin(loopback(), site)
	if err != nil {
		return err
	}
	defer server.close()
	starting, cancel := context.WithTimeout(ctx, startLimit)
	defer cancel()
	network, err := Start(starting, cfg)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, network.Close()) }()

	if job.Browser != nil {
		job.turns = make(chan struct{}, runtime.NumCPU())
	} else if job.Play != nil && job.Play.Whole {
		job.turns = make(chan struct{}, playedACore*runtime.NumCPU())
	}
	group, ctx := errgroup.WithContext(ctx)
	for _, c := range network.Clients {
		w := works[c.Spec.Name()]
		group.Go(func() error {
			return c.browse(ctx, job, w.part, w.quiet, server.originNotice, func(name string) bool {
				_, taken := w.claimed.LoadOrStore(name, true)
				return !taken
			})
		})
	}
	return group.Wait()
}

// browse makes those of a job's visits that the client can claim.
func (c *Client) browse(ctx context.Context, job Job, part *recording.Part, quiet time.Duration, origin originNotice, claim func(string) bool) error {
	watch, err := observer.New(c.TraceLog(), c.tap, quiet)
	if err != nil {
		return err
	}
	defer watch.Close()
	loader, _ := job.Loader()
	visits := browse.Rounds(loader, origin.Address, job.Pages, job.Visits)
	collector := browse.Collector{
		Socks: c.Socks, Observer: watch, Part: part, Origin: origin.Address, Timeout: job.Timeout, Trickle: c.Spec.Trickle(),
		Turns: job.turns, Claim: claim, Report: Reporter(c.Spec.label(), c.network.cfg.Progress),
	}
	if job.Play != nil {
		collector.Origin, collector.HoldStreams = origin.PlayAddress, !job.Play.Whole
		if visits, err = job.played(part.Circuit, origin.PlayAddress); err != nil {
			return err
		}
	}
	if err := collector.Collect(ctx, visits); err != nil && ctx.Err() == nil {
		return c.tor.explain(err)
	}
	return ctx.Err()
}
