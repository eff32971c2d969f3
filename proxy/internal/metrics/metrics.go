// Package metrics serves a proxy's totals to Prometheus, too coarsely to show a
// visit: they change once a period, in whole bins, and name no peer. Go's own
// collectors are left out, since live CPU time and memory would show one.
package metrics

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"

	"github.com/chameleon-pt/chameleon/transports/base"
)

const (
	period   = 15 * time.Minute
	countBin = 8
	byteBin  = 64 << 20

	maxScrapers   = 8
	scrapeTimeout = 10 * time.Second
)

// Counts are one transport's exact totals, which never leave the process.
type Counts struct {
	Open, Connections, Failed, Refused atomic.Int64
	payload, padding                   atomic.Int64

	shownOpen, shownPayload, shownPadding func() float64
}

// Shown returns three of the totals as a scrape would.
func (c *Counts) Shown() (open, payload, padding int64) {
	return int64(c.shownOpen()), int64(c.shownPayload()), int64(c.shownPadding())
}

// Record counts a frame.
func (c *Counts) Record(frame base.Frame) {
	c.payload.Add(int64(frame.Payload))
	c.padding.Add(int64(frame.Padding))
}

// Set holds the counts of a process.
type Set struct {
	registry *prometheus.Registry

	mu     sync.Mutex
	counts map[string]*Counts
	series []*series
	day    func() float64
}

type series struct {
	binned func() int64
	shown  atomic.Int64
}

// NewSet returns a set with no transports.
func NewSet(version string) *Set {
	s := &Set{registry: prometheus.NewRegistry(), counts: map[string]*Counts{}}
	s.registry.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "chameleon_build_info", Help: "The proxy's version.", ConstLabels: prometheus.Labels{"version": version},
	}, func() float64 { return 1 }))
	return s
}

// For returns a transport's counts. The first call adds its series.
func (s *Set) For(transport string) *Counts {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c, ok := s.counts[transport]; ok {
		return c
	}
	c := new(Counts)
	s.counts[transport] = c
	describe := func(name, help string) prometheus.Opts {
		return prometheus.Opts{Namespace: "chameleon", Name: name, Help: help, ConstLabels: prometheus.Labels{"transport": transport}}
	}
	counter := func(name, help string, shown func() float64) prometheus.Collector {
		return prometheus.NewCounterFunc(prometheus.CounterOpts(describe(name, help)), shown)
	}
	c.shownOpen, c.shownPayload, c.shownPadding = s.show(&c.Open, countBin), s.show(&c.payload, byteBin), s.show(&c.padding, byteBin)
	s.registry.MustRegister(
		prometheus.NewGaugeFunc(prometheus.GaugeOpts(describe("open_connections", "Connections now open.")), c.shownOpen),
		counter("connections_total", "Connections carried.", s.show(&c.Connections, countBin)),
		counter("failed_connections_total", "Connections that were never carried, probes included.", s.show(&c.Failed, countBin)),
		counter("refused_connections_total", "Of those, the ones refused at -maxConnections.", s.show(&c.Refused, countBin)),
		counter("payload_bytes_total", "Stream bytes, both ways.", c.shownPayload),
		counter("padding_bytes_total", "Padding bytes, both ways.", c.shownPadding),
	)
	return c
}

// ShowDay adds the day's count, and its budget unless that is 0. A spent budget
// shows in full, as every client can see it.
func (s *Set) ShowDay(budget int64, sent func() int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	gauge := func(name, help string, value func() float64) {
		s.registry.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{Namespace: "chameleon", Name: name, Help: help}, value))
	}
	if budget > 0 {
		gauge("day_budget_bytes", "The limit that -maxPerDay sets.", func() float64 { return float64(budget) })
	}
	s.day = s.delay(func() int64 {
		exact := sent()
		if budget > 0 && exact >= budget {
			return budget
		}
		return exact / byteBin * byteBin
	})
	gauge("day_sent_bytes", "Bytes sent to the network since midnight UTC.", s.day)
}

// ShownDay returns the day's count as a scrape would, once ShowDay has added it.
func (s *Set) ShownDay() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return int64(s.day())
}

// show rounds down, so that a first visit does not show as a whole bin.
func (s *Set) show(exact *atomic.Int64, bin int64) func() float64 {
	return s.delay(func() int64 { return exact.Load() / bin * bin })
}

func (s *Set) delay(binned func() int64) func() float64 {
	added := &series{binned: binned}
	added.shown.Store(binned())
	s.series = append(s.series, added)
	return func() float64 { return float64(added.shown.Load()) }
}

func (s *Set) publish() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, one := range s.series {
		one.shown.Store(one.binned())
	}
}

// ParseAddress accepts only a loopback address with a port.
func ParseAddress(text string) (netip.AddrPort, error) {
	address, err := netip.ParseAddrPort(text)
	if err != nil || !address.Addr().IsLoopback() {
		return netip.AddrPort{}, errors.New("it must be a loopback address and a port, such as 127.0.0.1:9052")
	}
	return address, nil
}

// Serve answers GET /metrics until ctx ends, and then closes the listener.
func (s *Set) Serve(ctx context.Context, listener net.Listener) {
	server := http.Server{Handler: s.handler(), ReadTimeout: scrapeTimeout, WriteTimeout: scrapeTimeout, MaxHeaderBytes: 8 << 10}
	defer server.Close()
	go func() { _ = server.Serve(netutil.LimitListener(listener, maxScrapers)) }()
	<-ctx.Done()
}

// PublishEachPeriod renews what is shown, until ctx ends.
func (s *Set) PublishEachPeriod(ctx context.Context) {
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			s.publish()
		}
	}
}

func (s *Set) handler() http.Handler {
	scrape := promhttp.HandlerFor(s.registry, promhttp.HandlerOpts{DisableCompression: true})
	mux := http.NewServeMux()
	mux.HandleFunc("GET /metrics", func(w http.ResponseWriter, r *http.Request) {
		// A web page can reach loopback under a name of its own.
		host := (&url.URL{Host: r.Host}).Hostname()
		if host != "localhost" && !net.ParseIP(host).IsLoopback() {
			http.Error(w, "ask for localhost or a loopback address", http.StatusForbidden)
			return
		}
		scrape.ServeHTTP(w, r)
	})
	return mux
}
