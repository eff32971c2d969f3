// Package browse loads pages through a tor, and records the visits.
package browse

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/netns"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/observer"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/recording"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/tap"
)

const (
	attempts = 3
	// maxDropped is how many visits in a row may fail before the fault is taken
	// to be the network's and not the pages'.
	maxDropped = 5
	// idleLimit bounds the wait for padding to end, besides a trickle.
	idleLimit = 5 * time.Minute
)

// Loader loads a page through a gateway. It calls ready just before its
// first request.
type Loader interface {
	Load(ctx context.Context, way *Gateway, page string, ready func() error) (Loaded, error)
}

// Loaded is what a Loader measured.
type Loaded struct {
	Time, Most time.Duration // see recording.Visit
	// Stay, if set, waits for the rest of the visit, under the context of the load,
	// and adds what it learns to the record.
	Stay func(*recording.Visit) error
}

type fatalError struct{ error }

func (e fatalError) Unwrap() error { return e.error }

// Fatal marks an error that trying again will not mend.
func Fatal(err error) error { return fatalError{err} }

// Visit is a load to be made.
type Visit struct {
	Name, Page string
	Loader     Loader
}

// Rounds visits every page so many times, in rounds, so that no site's visits
// share a stretch of time. If origin is set, the pages are paths on it.
func Rounds(loader Loader, origin string, pages []string, visits int) iter.Seq[Visit] {
	return func(yield func(Visit) bool) {
		for round := range visits {
			for site, page := range pages {
				if origin != "" {
					page = "http://" + origin + page
				}
				if !yield(Visit{recording.Name(site, round), page, loader}) {
					return
				}
			}
		}
	}
}

// Collector makes the visits of one client, one after another.
type Collector struct {
	Socks    netip.AddrPort   // tor's
	Inside   *netns.Namespace // where that port lies
	Observer *observer.Observer
	Part     *recording.Part
	// Origin, if set, is the only host:port that may be reached.
	Origin  string
	Timeout time.Duration // for one load
	// Trickle is the least time for which the defense pads on after any traffic.
	Trickle time.Duration
	// HoldStreams keeps the cells that close streams out of a visit, as a cut page does.
	HoldStreams bool
	// Turns, if set, holds a token for each load in progress, over all clients.
	Turns chan struct{}
	// Claim, if set, reports whether a visit is this client's to make.
	Claim func(name string) bool
	// Report hears of each attempt: its load time, or why it was dropped.
	Report func(name string, loadTime time.Duration, err error)
}

// Collect makes those of the visits that are not recorded already.
func (c *Collector) Collect(ctx context.Context, visits iter.Seq[Visit]) error {
	c.Observer.AssumeBusy()
	dropped := 0
	for v := range visits {
		if c.Part.Has(v.Name) || c.Claim != nil && !c.Claim(v.Name) {
			continue
		}
		err := c.insist(ctx, v)
		if _, fatal := errors.AsType[fatalError](err); fatal {
			return fmt.Errorf("%s: %w", c.Part.Spec, err)
		}
		if dropped++; err == nil {
			dropped = 0
		} else if dropped == maxDropped {
			return fmt.Errorf("%s: %d visits in a row failed, the last with: %w", c.Part.Spec, dropped, err)
		}
	}
	return nil
}

func (c *Collector) insist(ctx context.Context, v Visit) (err error) {
	for range attempts {
		var loadTime time.Duration
		if loadTime, err = c.visit(ctx, v); ctx.Err() != nil {
			return Fatal(ctx.Err())
		}
		if _, fatal := errors.AsType[fatalError](err); fatal {
			break
		}
		if c.Report(v.Name, loadTime, err); err == nil {
			break
		}
	}
	return err
}

// idleLimit allows for a trickle that late traffic draws out to twice its length.
func (c *Collector) idleLimit() time.Duration { return idleLimit + 2*c.Trickle }

// outlastTrickle waits for one that runs, so that no turn is held meanwhile.
func (c *Collector) outlastTrickle(ctx context.Context) error {
	if c.Trickle == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, c.idleLimit())
	defer cancel()
	return c.Observer.Begin(ctx)
}

func (c *Collector) visit(ctx context.Context, v Visit) (time.Duration, error) {
	endTurn := func() {}
	if c.Turns != nil {
		if err := c.outlastTrickle(ctx); err != nil {
			return 0, err
		}
		c.Turns <- struct{}{} // every holder lets go when ctx ends
		endTurn = sync.OnceFunc(func() { <-c.Turns })
		defer endTurn()
	}
	ctx, cancel := context.WithTimeout(ctx, c.Timeout+c.Part.Stay+2*c.idleLimit())
	defer cancel()
	way, err := openGateway(ctx, c.Inside, c.Socks, c.Origin, c.HoldStreams)
	if err != nil {
		return 0, Fatal(err)
	}
	defer way.close()
	// The load's limit covers the browser's start, then starts anew on an idle link.
	loading, abandon := context.WithCancel(ctx)
	defer abandon()
	limit := time.AfterFunc(c.Timeout+time.Minute, abandon)
	defer limit.Stop()
	var start time.Time
	loaded, err := v.Loader.Load(loading, way, v.Page, func() error {
		limit.Stop()
		err := c.Observer.Begin(ctx)
		limit.Reset(c.Timeout)
		start = time.Now()
		return err
	})
	if err != nil && loading.Err() != nil {
		err = fmt.Errorf("not loaded within %v", c.Timeout)
	}
	visit := recording.Visit{LoadTime: loaded.Time, Most: loaded.Most}
	if limit.Stop(); err == nil && loaded.Stay != nil {
		endTurn()
		err = loaded.Stay(&visit)
	}
	if !c.HoldStreams {
		way.close()
	}
	endTurn()
	closed := time.Since(start)
	if err != nil {
		return 0, err
	}

	seen, err := c.Observer.End(ctx, start)
	if err != nil {
		return 0, err
	}
	way.close()
	if received := way.received.Load(); int64(seen.Down) < received {
		return 0, Fatal(fmt.Errorf("%d bytes were loaded, but this transport carried only %d: tor is using another way; check its Bridge lines",
			received, seen.Down))
	}
	cells := trimKeepAlives(seen.Cells, closed)
	if visit.TapLate = seen.TapLate; c.Part.Captured && len(cells) > 0 {
		const lastAcknowledgement = scheduler.RunGap / 2
		end := start.Add(cells[len(cells)-1].Time + lastAcknowledgement)
		err = c.Part.AddCapture(v.Name, slices.DeleteFunc(seen.Passages, func(p tap.Passage) bool { return p.Time.After(end) }))
	}
	if err == nil {
		err = c.Part.Add(v.Name, cells, visit)
	}
	if err != nil {
		return 0, Fatal(err)
	}
	return loaded.Time, nil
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
