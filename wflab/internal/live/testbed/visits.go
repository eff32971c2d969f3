package testbed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/browse"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/observer"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/recording"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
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
	Browser *browse.Browser // nil for a plain HTTP client, or a player of pages
	Play    *Play           // if set, in place of Pages
	Capture bool            // keep each visit's packets
	Timeout time.Duration   // for one load

	// turns, if set, bounds the loads that run at once. More than the cores
	// can carry would measure the machine.
	turns chan struct{}
}

// loader returns what loads pages for one client, unless they are played.
func (j Job) loader(ctx context.Context) (_ browse.Loader, done func(), err error) {
	if j.Browser == nil {
		return browse.Fetcher{}, func() {}, nil
	}
	s := &browse.Session{Browser: *j.Browser}
	if j.Play != nil {
		s.Origin = &j.Play.Origin
	}
	return s, s.Close, s.Start(ctx)
}

// setup is the part of a recording's that does not depend on the network.
func (j Job) setup() recording.Setup {
	s := recording.Setup{Workload: recording.Fetch, Pages: j.Pages, Captured: j.Capture}
	if j.Play != nil {
		s.Workload, s.Source, s.Seed = recording.Play, j.Play.Hash, j.Play.Seed
	}
	if j.Browser == nil {
		return s
	}
	if s.Workload, s.Stay = recording.Browser, j.Browser.Stay; j.Play != nil {
		s.Workload = recording.Site
	}
	if j.Browser.Kind != browse.Chromium {
		s.Program = j.Browser.Kind
	}
	return s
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
	switch {
	case j.Play != nil && !cfg.hasCircuit():
		return nil, errors.New("recorded pages are loaded over a circuit, and this network has none: start it with --circuit, or CIRCUIT")
	case j.Capture && !cfg.hasPackets():
		return nil, errors.New("--pcap needs a link of packets, and this network relays streams")
	case j.Play != nil:
		originDelay = 0
	}
	setup := j.setup()
	setup.Link, setup.Circuit, setup.RoundTrip = cfg.Link, cfg.Circuit, cmp.Or(cfg.Circuit.RoundTrip, 2*cfg.Link.Delay)+originDelay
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
		if w.quiet, err = spec.Quiet(cfg.Known); err != nil {
			return err
		}
		works[spec.Name()] = w
	}
	var transports []string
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
			cfg.Specs, transports = append(cfg.Specs, spec), append(transports, spec.Transport)
		}
	}
	if len(cfg.Specs) == 0 {
		return nil
	}

	starting, cancel := context.WithTimeout(ctx, startLimit)
	defer cancel()
	network, err := Start(starting, cfg)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, network.Close()) }()
	server, err := startOrigin(network.core, loopback(), site)
	if err != nil {
		return err
	}
	defer server.close()
	stopSites, err := job.serveSites(filepath.Join(network.scratch, "origin"), network.core, loopback())
	if err != nil {
		return err
	}
	defer stopSites()
	defer job.showProgress(ctx, transports, network.cfg.Progress)()

	if job.Play != nil && job.Play.Whole {
		job.turns = make(chan struct{}, playedACore*runtime.NumCPU())
	} else if job.Browser != nil {
		job.turns = make(chan struct{}, runtime.NumCPU())
	}
	// A browser's start is much work, and would slow the loads beside it.
	loaders := make([]browse.Loader, len(network.Clients))
	stops := slices.Repeat([]func(){func() {}}, len(loaders))
	defer func() {
		for _, stop := range stops {
			stop()
		}
	}()
	err = parallel.For(ctx, len(loaders), func(i int) (err error) {
		loaders[i], stops[i], err = job.loader(ctx)
		return err
	})
	if err != nil {
		return err
	}
	network.cfg.Progress(fmt.Sprintf("%d clients are at work. A visit is reported once it has ended.", len(loaders)))
	group, ctx := errgroup.WithContext(ctx)
	for i, c := range network.Clients {
		w := works[c.Spec.Name()]
		group.Go(func() error {
			// Clients that began together would go on loading together, and all fall behind.
			copies := len(loaders) / len(cfg.Specs)
			place := i%copies*len(cfg.Specs) + i/copies
			select {
			case <-time.After(w.part.Stay * time.Duration(place) / time.Duration(len(loaders))):
			case <-ctx.Done():
			}
			return c.browse(ctx, job, loaders[i], w.part, w.quiet, server.originNotice, func(name string) bool {
				_, taken := w.claimed.LoadOrStore(name, true)
				return !taken
			})
		})
	}
	return group.Wait()
}

// browse makes those of a job's visits that the client can claim.
func (c *Client) browse(ctx context.Context, job Job, loader browse.Loader, part *recording.Part, quiet time.Duration, origin originNotice, claim func(string) bool) error {
	watch, err := observer.New(c.TraceLog(), c.tap, quiet)
	if err != nil {
		return err
	}
	defer watch.Close()
	visits := browse.Rounds(loader, origin.Address, job.Pages, job.Visits)
	collector := browse.Collector{
		Socks: c.Socks, Inside: c.inside, Observer: watch, Part: part, Origin: origin.Address, Timeout: job.Timeout, Trickle: c.Spec.Trickle(),
		Turns: job.turns, Claim: claim, Report: Reporter(c.Spec.label(), c.network.cfg.Progress),
	}
	if job.Play != nil {
		collector.Origin, collector.HoldStreams = origin.PlayAddress, !job.Play.Whole
		if visits, err = job.played(part.Circuit, origin.PlayAddress, loader); err != nil {
			return err
		}
	}
	if err := collector.Collect(ctx, visits); err != nil && ctx.Err() == nil {
		return c.tor.explain(err)
	}
	return ctx.Err()
}
