package proxy

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	pt "git.torproject.org/pluggable-transports/goptlib.git"

	"github.com/chameleon-pt/chameleon/common/admit"
	"github.com/chameleon-pt/chameleon/common/replay"
	"github.com/chameleon-pt/chameleon/proxy/internal/egress"
	"github.com/chameleon-pt/chameleon/proxy/internal/logs"
	"github.com/chameleon-pt/chameleon/proxy/internal/metrics"
	"github.com/chameleon-pt/chameleon/proxy/internal/torwatch"
	"github.com/chameleon-pt/chameleon/proxy/internal/tracelog"
	"github.com/chameleon-pt/chameleon/transports/base"
)

const (
	logFileName     = "obfs4proxy.log"
	traceFileSuffix = "_trace.log"
)

// proxy is what the transports of one process share.
type proxy struct {
	cfg      config
	stateDir string
	log      *logs.Logger
	gate     *admit.Gate
	totals   *metrics.Set
	budget   *egress.Budget
	limits   *egress.Limits
	replays  *replay.Filter // nil on a client

	// accepting ends when the proxy stops taking connections. That closes the
	// listeners and ends the handshakes in progress.
	accepting     context.Context
	stopAccepting context.CancelFunc
	running       sync.WaitGroup // accept loops and connections

	// alive ends in close, which waits for the goroutines in background.
	alive      context.Context
	end        context.CancelFunc
	background sync.WaitGroup

	listeners atomic.Int32
	links     links
	// These do not change once the proxy has started.
	torrc    *torwatch.Watcher
	ports    []*port
	accounts []*account
	traces   []*tracelog.Writer
}

func newProxy(cfg config) *proxy {
	p := &proxy{
		cfg:    cfg,
		log:    logs.New(tellTor),
		gate:   admit.NewGate(cfg.maxHandshakes, cfg.maxConnections),
		totals: metrics.NewSet(Version),
		torrc:  torwatch.New(torwatch.Source{}),
	}
	if cfg.withoutTor() {
		p.log = logs.New(tellTerminal)
	}
	p.setBudget(egress.Unlimited())
	p.alive, p.end = context.WithCancel(context.Background())
	p.accepting, p.stopAccepting = context.WithCancel(p.alive)
	return p
}

// start opens the ports. If tor runs the proxy, it has heard of any error that
// start returns.
func (p *proxy) start() error {
	switch {
	case p.cfg.withoutTor():
		return p.startStandalone()
	case os.Getenv(envServerTransports) == "":
		return p.startClients()
	case os.Getenv(envClientTransports) == "":
		return p.startServers()
	}
	return envError(fmt.Errorf("both %s and %s are set", envClientTransports, envServerTransports))
}

func (p *proxy) openState() (err error) {
	if p.stateDir, err = pt.MakeStateDir(); err != nil {
		if p.stateDir == "" {
			return err // goptlib has told tor
		}
		return envError(fmt.Errorf("cannot make the state directory: %w", err))
	}
	p.startLogsAndMetrics()
	if err := p.openBudget(); err != nil {
		return envError(err)
	}
	source := torwatch.Find(p.stateDir)
	source.Torrc = cmp.Or(p.cfg.torrc, source.Torrc)
	p.torrc = torwatch.New(source)
	return nil
}

// followTorrc comes after every transport is set up.
func (p *proxy) followTorrc(follower torwatch.Follower) {
	if _, err := p.torrc.Current(); err != nil && p.listeners.Load() > 0 {
		p.log.Noticef("%v. After a change to a bridge's or transport's lines, restart tor: a reload keeps the old defense.", err)
	}
	p.running.Go(func() { p.torrc.Run(p.accepting, follower) })
}

// startLogsAndMetrics only warns of a failure: the bridge matters more.
func (p *proxy) startLogsAndMetrics() {
	if p.cfg.enableLogging {
		path := filepath.Join(p.stateDir, logFileName)
		if err := p.log.OpenFile(path, p.cfg.logLevel, p.cfg.unsafeLogging); err != nil {
			p.log.Alertf("running without a log file: %v", err)
		}
	}
	p.log.Infof("chameleon-proxy %s started", Version)
	p.background.Go(func() { p.totals.PublishEachPeriod(p.alive) })
	if p.cfg.metrics.IsValid() {
		listener, err := net.Listen("tcp", p.cfg.metrics.String())
		if err != nil {
			p.log.Alertf("running without metrics: %v", err)
			return
		}
		p.log.Noticef("metrics are at /metrics on loopback port %d", listener.Addr().(*net.TCPAddr).Port)
		p.running.Go(func() { p.totals.Serve(p.accepting, listener) })
	}
}

// host returns what one transport may use. count sees its frames.
func (p *proxy) host(name string, end tracelog.End, count func(base.Frame)) (base.Host, error) {
	host := base.Host{
		StateDir:       p.stateDir,
		Replays:        p.replays,
		BiasedLengths:  p.cfg.biasedLengths,
		KeepCongestion: p.cfg.keepCongestion,
		OnFrame:        count,
		Notify:         func(message string) { p.log.Alertf("%s: %s", name, message) },
	}
	if p.cfg.traceLog {
		path := filepath.Join(p.stateDir, name+traceFileSuffix)
		trace, err := tracelog.Open(path, end, host.Notify)
		if err != nil {
			return host, fmt.Errorf("-traceLog: %w", err)
		}
		p.traces = append(p.traces, trace)
		host.OnFrame = func(frame base.Frame) {
			count(frame)
			trace.Record(frame)
		}
		host.Notify("-traceLog is on: " + path + " records every frame, which can reveal the sites visited")
	}
	return host, nil
}

// listen serves a transport's port until the proxy stops accepting.
func (p *proxy) listen(name string, listener net.Listener, open openFunc) {
	p.listeners.Add(1)
	p.log.Infof("%s: listening on %s", name, listener.Addr())
	context.AfterFunc(p.accepting, func() { listener.Close() })
	p.running.Go(func() { p.acceptLoop(name, listener, open) })
}

func (p *proxy) close() {
	p.end()
	p.background.Wait()
	p.budget.Close()
	for _, trace := range p.traces {
		trace.Close()
	}
	p.log.Infof("stopped")
}
