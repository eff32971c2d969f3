package browse

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/recording"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/website"
)

const leastStay = 500 * time.Millisecond

// Session is a Loader that keeps a browser running from one visit to the next, as
// a person does. Only a failed visit costs it a new start. The caller closes it.
type Session struct {
	Browser
	// Origin, if set, serves recorded pages, which are then known by their loads'
	// names. Otherwise a page is a URL.
	Origin *website.Notice

	running *process
	busy    bool // a visit has not ended well
}

// Close ends the browser.
func (s *Session) Close() {
	if s.running != nil {
		s.running.quit()
	}
	s.running, s.busy = nil, false
}

// Start has the browser run, unless it does. ctx bounds only that.
func (s *Session) Start(ctx context.Context) (err error) {
	if s.busy {
		s.Close()
	}
	var trust *website.Trust
	if s.Origin != nil {
		trust = &s.Origin.Trust
	}
	if s.running == nil {
		s.running, err = s.start(ctx, trust)
	}
	return err
}

// openTab gives the visit a tab. If ctx ends before leave is called, so does the browser.
func (s *Session) openTab(ctx context.Context, way *Gateway) (d driver, leave func(), err error) {
	if err := s.Start(ctx); err != nil {
		return nil, nil, err
	}
	p := s.running
	s.busy = true
	way.accept(p.socks)
	spare := context.AfterFunc(ctx, p.quit)
	return p.driver, func() { s.busy = p.closeTab() != nil || !spare() }, p.openTab()
}

// Load implements Loader.
func (s *Session) Load(ctx context.Context, way *Gateway, page string, ready func() error) (loaded Loaded, err error) {
	var visit *website.Visit
	if s.Origin != nil {
		if visit, err = s.Origin.Open(page); err != nil {
			return loaded, Fatal(err)
		}
		context.AfterFunc(ctx, visit.Close) // which is after the visit's last cell
		way.instead = visit.Address
	}
	d, leave, err := s.openTab(ctx, way)
	if err != nil {
		return loaded, err
	}
	if visit != nil && visit.URL != "" {
		d.preload(visit.Script)
	}
	if err := ready(); err != nil {
		return loaded, err
	}
	over := func() bool { return false }
	switch {
	case visit == nil:
		loaded, err = fetch(d, page)
	case visit.URL != "":
		loaded, err = replay(d, visit.URL)
	default:
		loaded, err = generate(d, visit.Script)
		over = func() bool { return way.streams.Load() == 0 } // as it has no timers left
	}
	loaded.Stay = func(v *recording.Visit) error {
		defer leave()
		if err := s.stay(ctx, over); err != nil || visit == nil {
			return err
		}
		tally, err := visit.Count()
		v.Requests, v.Unmatched = tally.Requests, tally.Unmatched
		return err
	}
	return loaded, err
}

// stay leaves the page open for its time, or until nothing more can happen.
func (s *Session) stay(ctx context.Context, over func() bool) error {
	const look = 200 * time.Millisecond
	for end := time.Now().Add(cmp.Or(s.Stay, leastStay)); time.Now().Before(end) && !over(); {
		select {
		case <-time.After(min(look, time.Until(end))):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func fetch(d driver, url string) (Loaded, error) {
	start := time.Now()
	if err := d.navigate(url); err != nil {
		return Loaded{}, err
	}
	loaded := Loaded{Time: time.Since(start)}
	status, err := d.evaluate("String(performance.getEntriesByType('navigation')[0].responseStatus)")
	if err == nil && status != fmt.Sprint(http.StatusOK) {
		err = fmt.Errorf("HTTP status %s", status)
	}
	return loaded, err
}

// replay keeps the browser's own words out of its error, since they may hold a URL.
func replay(d driver, url string) (Loaded, error) {
	start := time.Now()
	if d.navigate(url) != nil {
		return Loaded{}, errors.New("the browser could not load the page's document")
	}
	return Loaded{Time: time.Since(start)}, nil
}

func generate(d driver, script string) (Loaded, error) {
	var outcome website.Outcome
	text, err := d.evaluate(script)
	if err == nil {
		err = json.Unmarshal([]byte(text), &outcome)
	}
	if outcome.Failed > 0 {
		err = fmt.Errorf("the browser failed at request %d of the page", outcome.Failed)
	}
	const ms = float64(time.Millisecond)
	return Loaded{Time: time.Duration(outcome.Time * ms), Most: time.Duration(outcome.Most * ms)}, err
}
