package simulator

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

func inFirefox(host page.Host, requests int) page.Page {
	one := page.Request{After: page.Start, Gap: 2 * time.Second, Wait: time.Second, Up: 1, Down: 1}
	return page.Page{Browser: page.Firefox, Hosts: []page.Host{host}, Requests: slices.Repeat([]page.Request{one}, requests)}
}

func TestFirefoxPingsAnIdleHTTP2ConnectionAndClosesItLate(t *testing.T) {
	for want, host := range map[string]page.Host{
		"61415u 61515d 119415u 119515d 173415u 173415u": {TLS: true, Idle: page.BrowserIdle},
		"61415u 61515d 63415d 63415d":                   {TLS: true, Idle: time.Minute},
		"118415u 118415u":                               {TLS: true, HTTP1: true, Idle: page.BrowserIdle},
	} {
		if got, _ := visit(t, inFirefox(host, 1), 4*time.Second); got != want {
			t.Errorf("%+v: got %s, want %s", host, got, want)
		}
	}
}

func TestFirefoxHoldsSixConnectionsOrOne(t *testing.T) {
	for _, c := range []struct {
		http1           bool
		closes          time.Duration // from when there are only those
		sockets, rounds int
	}{{true, 10 * time.Second, 6, 2}, {false, 170 * time.Second, 1, 1}} {
		p := inFirefox(page.Host{TLS: true, HTTP1: c.http1, Idle: page.BrowserIdle}, 8)
		closes, _ := visit(t, p, c.closes)
		_, stats := play(t, "null", p, page.Circuit{RoundTrip: 100 * ms})
		if strings.Count(closes, "u") != 2*c.sockets || int(stats.ToLastReal/time.Second) != 2+c.rounds {
			t.Errorf("HTTP/1.1 %t: loaded in %v, and closed at %s", c.http1, stats.ToLastReal, closes)
		}
	}
}

func TestTheTrickleOutlastsFirefoxsConnections(t *testing.T) {
	p := inFirefox(page.Host{TLS: true, Idle: page.BrowserIdle}, 3)
	p.Requests[0].Down = 1e6
	plain := p
	plain.Browser = page.Plain
	for _, p := range []page.Page{p, plain} {
		cells, _ := play(t, "chameleon", p, usualCircuit())
		bare, _ := play(t, "null", p, usualCircuit())
		if end, closed := cells[len(cells)-1].Time, bare[len(bare)-1].Time; end < closed+20*time.Second || end > 290*time.Second {
			t.Errorf("%s: the last close is at %v, and the trickle ends at %v", p.Browser, closed, end)
		}
	}
}
