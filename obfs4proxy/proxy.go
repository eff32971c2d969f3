package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"sync"

	pt "git.torproject.org/pluggable-transports/goptlib.git"

	"github.com/chameleon-pt/chameleon/common/admit"
	"github.com/chameleon-pt/chameleon/common/replay"
	"github.com/chameleon-pt/chameleon/obfs4proxy/internal/egress"
	"github.com/chameleon-pt/chameleon/obfs4proxy/internal/logs"
	"github.com/chameleon-pt/chameleon/obfs4proxy/internal/metrics"
	"github.com/chameleon-pt/chameleon/obfs4proxy/internal/tracelog"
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

	listeners int
	traces    []*tracelog.Writer
}

func newProxy(cfg config) *proxy {
	p := &proxy{
		cfg:    cfg,
		log:    logs.New(tellTor),
		gate:   admit.NewGate(cfg.maxHandshakes, cfg.maxConnections),
		totals: metrics.NewSet(version),
	}
	if cfg.withoutTor() {
		p.log = logs.New(tellTerminal)
	}
	p.setBudget(egress.Unlimited())
	p.accepting, p.stopAccepting = context.WithCancel(context.Background())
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
	return nil
}

// startLogsAndMetrics only warns of a failure: the bridge matters more.
func (p *proxy) startLogsAndMetrics() {
	if p.cfg.enableLogging {
		path := filepath.Join(p.stateDir, logFileName)
		if err := p.log.OpenFile(path, p.cfg.logLevel, p.cfg.unsafeLogging); err != nil {
			p.log.Alertf("running without a log file: %v", err)
		}
	}
	p.log.Infof("chameleon-proxy %s started", version)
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

// host returns what one transport may use.
func (p *proxy) host(name string, end tracelog.End) (base.Host, error) {
	host := base.Host{
		StateDir:      p.stateDir,
		Replays:       p.replays,
		BiasedLengths: p.cfg.biasedLengths,
		Notify:        func(message string) { p.log.Alertf("%s: %s", name, message) },
	}
	if p.cfg.traceLog {
		path := filepath.Join(p.stateDir, name+traceFileSuffix)
		trace, err := tracelog.Open(path, end, host.Notify)
		if err != nil {
			return host, fmt.Errorf("-traceLog: %w", err)
		}
		p.traces = append(p.traces, trace)
		host.OnFrame = trace.Record
		host.Notify("-traceLog is on: " + path + " records every frame, which can reveal the sites visited")
	}
	if p.cfg.metrics.IsValid() {
		counts, trace := p.totals.For(name), host.OnFrame
		host.OnFrame = func(frame base.Frame) {
			counts.Record(frame)
			if trace != nil {
				trace(frame)
			}
		}
	}
	return host, nil
}

// listen serves a transport's port until the proxy stops accepting.
func (p *proxy) listen(name string, listener net.Listener, open openFunc) {
	p.listeners++
	p.log.Infof("%s: listening on %s", name, listener.Addr())
	context.AfterFunc(p.accepting, func() { listener.Close() })
	p.running.Go(func() { p.acceptLoop(name, listener, open) })
}

func (p *proxy) close() {
	p.stopAccepting()
	p.budget.Close()
	for _, trace := range p.traces {
		trace.Close()
	}
	p.log.Infof("stopped")
}
