// Package page describes a web page as a graph of requests, in which holding
// one holds all that depend on it. It keeps sizes and times, and nothing else
// of what a browser did. docs/simulator.md states the model.
package page

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// Limits on one page.
const (
	MaxRequests = 10_000
	MaxBytes    = 1 << 30 // both ways together
	MaxPause    = time.Minute
)

// A TLS handshake is one exchange of about these bytes, and a close is one notice.
const (
	HandshakeUp   = 600
	HandshakeDown = 4500
	CloseNotice   = 24
)

// Page is one recording of a site's page.
type Page struct {
	Hosts    []Host    `json:"hosts"`
	Requests []Request `json:"requests"`
	// Late is how many of the last requests began after CutHorizon.
	Late int `json:"late,omitempty"`
	// Tested says that its dataset keeps it for the test.
	Tested bool `json:"-"`
	// Browser is that of the load that drew it.
	Browser Browser `json:"-"`
}

// Host is one stream, to a Plain browser. The first request that is ready opens it
// and then, with TLS, shakes hands. All of its requests wait for that, and then share it.
type Host struct {
	TLS bool `json:"tls"`
	// HTTP1 says that it has TLS, and yet no HTTP/2.
	HTTP1 bool `json:"http1,omitempty"`
	// Idle is how long the stream stays open with no request under way. A later
	// request opens another. In a cut page it is 0, and no stream closes.
	Idle time.Duration `json:"idle_ns,omitempty"`
}

// ServerCloses reports whether the server's timeout is the one that ends a stream.
func (h Host) ServerCloses() bool { return h.Idle > 0 && h.Idle < BrowserIdle }

// BrowserCloses reports whether the browser's is.
func (h Host) BrowserCloses() bool { return h.Idle == BrowserIdle }

// Start is the After of a request that waits only for the load to begin.
const Start = -1

// Request is one exchange with a host.
type Request struct {
	Host int `json:"host"`
	// It is ready Gap after the last byte of the earlier request After.
	After int           `json:"after"`
	Gap   time.Duration `json:"gap_ns"`
	// Wait is the server's time from the whole request to its answer.
	Wait time.Duration `json:"wait_ns"`
	// Up and Down are the bytes on the stream, headers included.
	Up   int `json:"up"`
	Down int `json:"down"`
}

// Check refuses a page that could not be loaded, or lies past the limits.
func (p Page) Check() error {
	if len(p.Requests) == 0 || len(p.Requests) > MaxRequests || len(p.Hosts) > MaxRequests {
		return fmt.Errorf("a page has from 1 to %d requests, and no more hosts", MaxRequests)
	}
	if p.Late < 0 || p.Late >= len(p.Requests) || slices.ContainsFunc(p.Hosts, func(h Host) bool { return h.Idle < 0 || h.Idle > BrowserIdle }) {
		return errors.New("a page has an impossible timeout, or number of late requests")
	}
	for i, r := range p.Requests {
		if r.Host < 0 || r.Host >= len(p.Hosts) || r.After < Start || r.After >= i ||
			min(r.Gap, r.Wait) < 0 || max(r.Gap, r.Wait) > MaxPause || min(r.Up, r.Down) < 1 {
			return fmt.Errorf("request %d has an impossible host, order, time or size", i+1)
		}
		if max(r.Up, r.Down) > MaxBytes {
			return errTooLarge
		}
	}
	if p.Bytes() > MaxBytes {
		return errTooLarge
	}
	return nil
}

var errTooLarge = errors.New("a page is larger than the limit of 1 GiB")

// Bytes is the size of all requests and answers.
func (p Page) Bytes() (n int64) {
	for _, r := range p.Requests {
		n += int64(r.Up) + int64(r.Down)
	}
	return n
}

// Most is 95% of the answers' bytes. A late timer decides when the last one
// comes, but a person has the page once these are in.
func (p Page) Most() int64 {
	var n int64
	for _, r := range p.Requests {
		n += int64(r.Down)
	}
	return n - n/20
}

// Whole reports whether a visit goes on after the last byte, until every stream has closed.
func (p Page) Whole() bool {
	return slices.ContainsFunc(p.Hosts, func(h Host) bool { return h.Idle > 0 })
}

// Exchange returns a page of one request to one host, such as a download.
func Exchange(up, down int) Page {
	return Page{Hosts: []Host{{TLS: true}}, Requests: []Request{{After: Start, Up: up, Down: down}}}
}
