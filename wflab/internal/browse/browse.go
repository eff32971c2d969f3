// Package browse loads pages through a tor, and records the visits.
package browse

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/observer"
	"github.com/chameleon-pt/chameleon/wflab/internal/recording"
)

const (
	attempts = 3
	// maxDropped is how many visits in a row may fail before the fault is taken
	// to be the network's and not the pages'.
	maxDropped = 5
	// idleLimit bounds the wait for padding to end.
	idleLimit = 5 * time.Minute
)

// Loader loads a page through a SOCKS proxy, and returns the time that took. It
// calls ready just before its first request.
type Loader interface {
	Load(ctx context.Context, proxyURL, page string, ready func() error) (time.Duration, error)
}

type fatalError struct{ error }

func (e fatalError) Unwrap() error { return e.error }

// Fatal marks an error that trying again will not mend.
func Fatal(err error) error { return fatalError{err} }

// Collector makes the visits of one client, one after another.
type Collector struct {
	Loader   Loader
	Socks    netip.AddrPort // tor's
	Observer *observer.Observer
	Part     *recording.Part
	// Origin, if set, is the only host:port that may be reached. The part's
	// pages are then paths on it.
	Origin  string
	Timeout time.Duration // for one load
	// Turns, if set, holds a token for each load in progress, over all clients.
	Turns chan struct{}
	// Claim, if set, reports whether a visit is this client's to make.
	Claim func(name string) bool
	// Report hears of each attempt: its load time, or why it was dropped.
	Report func(name string, loadTime time.Duration, err error)
}

// Collect visits every page so many times, in rounds, so that no site's visits
// share a stretch of time. Visits that are recorded already are passed over.
func (c *Collector) Collect(ctx context.Context, visits int) error {
	c.Observer.AssumeBusy()
	dropped := 0
	for round := range visits {
		for site, page := range c.Part.Pages {
			name := recording.Name(site, round)
			if c.Part.Has(name) || c.Claim != nil && !c.Claim(name) {
				continue
			}
			if c.Origin != "" {
				page = "http://" + c.Origin + page
			}
			err := c.insist(ctx, name, page)
			if _, fatal := errors.AsType[fatalError](err); fatal {
				return fmt.Errorf("%s: %w", c.Part.Defense(), err)
			}
			if dropped++; err == nil {
				dropped = 0
			} else if dropped == maxDropped {
				return fmt.Errorf("%s: %d visits in a row failed, the last with: %w", c.Part.Defense(), dropped, err)
			}
		}
	}
	return nil
}

func (c *Collector) insist(ctx context.Context, name, page string) (err error) {
	for range attempts {
		var loadTime time.Duration
		if loadTime, err = c.visit(ctx, name, page); ctx.Err() != nil {
			return Fatal(ctx.Err())
		}
		if _, fatal := errors.AsType[fatalError](err); fatal {
			break
		}
		if c.Report(name, loadTime, err); err == nil {
			break
		}
	}
	return err
}

func (c *Collector) visit(ctx context.Context, name, page string) (time.Duration, error) {
	endTurn := func() {}
	if c.Turns != nil {
		c.Turns <- struct{}{} // every holder lets go when ctx ends
		endTurn = sync.OnceFunc(func() { <-c.Turns })
		defer endTurn()
	}
	ctx, cancel := context.WithTimeout(ctx, c.Timeout+2*idleLimit)
	defer cancel()
	way, err := openGateway(ctx, c.Socks, c.Origin)
	if err != nil {
		return 0, Fatal(err)
	}
	// The load's limit covers the browser's start, then starts anew on an idle link.
	loading, abandon := context.WithCancel(ctx)
	defer abandon()
	limit := time.AfterFunc(c.Timeout+time.Minute, abandon)
	defer limit.Stop()
	var start time.Time
	loadTime, err := c.Loader.Load(loading, way.url(), page, func() error {
		limit.Stop()
		err := c.Observer.Begin(ctx)
		limit.Reset(c.Timeout)
		start = time.Now()
		return err
	})
	way.close()
	endTurn()
	closed := time.Since(start)
	if err != nil && loading.Err() != nil {
		err = fmt.Errorf("not loaded within %v", c.Timeout)
	}
	if err != nil {
		return 0, err
	}

	seen, err := c.Observer.End(ctx, start)
	if err != nil {
		return 0, err
	}
	if received := way.received.Load(); int64(seen.Down) < received {
		return 0, Fatal(fmt.Errorf("%d bytes were loaded, but this transport carried only %d: tor is using another way; check its Bridge lines",
			received, seen.Down))
	}
	if err := c.Part.Add(name, trimKeepAlives(seen.Cells, closed), recording.Visit{LoadTime: loadTime, TapLate: seen.TapLate}); err != nil {
		return 0, Fatal(err)
	}
	return loadTime, nil
}

// trimKeepAlives drops tor's lone cells that follow both the visit and its padding.
func trimKeepAlives(cells trace.Trace, closed time.Duration) trace.Trace {
	for n := len(cells); n > 1; n-- {
		if last := cells[n-1]; last.Dummy || last.Time <= closed+scheduler.RunGap/2 || last.Time-cells[n-2].Time <= scheduler.RunGap/2 {
			return cells[:n]
		}
	}
	return cells
}
