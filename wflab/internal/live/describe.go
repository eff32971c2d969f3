package live

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/browse"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/recording"
)

const (
	// trustedGap is how far the simulator may lie from a live sum without a warning.
	trustedGap = 0.15
	// trustedError is the most time overhead that null may show in a sound replay.
	trustedError = 0.05
)

// describe returns the report's notes.
func (c *comparison) describe(ctx context.Context) ([]string, error) {
	var gaps, wires []string
	for _, p := range c.pairs {
		if p.simulated == nil || p.live.Defense() == recording.Input {
			continue
		}
		gaps = append(gaps, c.describeGap(p))
		if p.live.Defense() == "null" {
			continue
		}
		notes, err := describeWire(ctx, p, c.plan.Seed)
		if err != nil {
			return nil, err
		}
		wires = append(wires, notes...)
	}
	return slices.Concat(gaps, wires, c.notes, c.describeMatches(), c.describeMethod(), c.describeMachine()), nil
}

func (c *comparison) describeGap(p pair) string {
	live, simulated := c.cost(p.live).Page, c.cost(p.simulated).Page
	timeGap, bytesGap := simulated.Mean/live.Mean-1, simulated.Megabytes/live.Megabytes-1
	note := fmt.Sprintf("%s, live / simulated: mean load %.2f / %.2f s (%+.1f%%), %.2f / %.2f MB (%+.1f%%).",
		p.live.Spec, live.Mean, simulated.Mean, 100*timeGap, live.Megabytes, simulated.Megabytes, 100*bytesGap)
	if max(math.Abs(timeGap), math.Abs(bytesGap)) > trustedGap {
		note += fmt.Sprintf(" The simulator is off by more than %.0f%%.", 100*trustedGap)
	}
	return note
}

// describeMatches counts the requests to pages with bodies.
func (c *comparison) describeMatches() (notes []string) {
	for _, p := range c.pairs {
		var visits, requests, unmatched int
		for _, v := range p.live.visits {
			visits, requests, unmatched = visits+min(1, v.Requests), requests+v.Requests, unmatched+v.Unmatched
		}
		if visits > 0 {
			notes = append(notes, fmt.Sprintf("%s: in %d visits to pages with bodies, %d of %d requests found no match in the HAR, and got a 404.", p.live.Spec, visits, unmatched, requests))
		}
	}
	if notes != nil {
		notes = append(notes, "The live time of a page with bodies runs to its load event, and the simulated one to its last byte.")
	}
	return notes
}

func (c *comparison) describeMethod() []string {
	browser := cmp.Or(c.Program, browse.Chromium)
	browser = strings.ToUpper(browser[:1]) + browser[1:]
	notes := []string{map[string]string{
		recording.Replay:  "Live rows were played through the real proxies in closed loop. Their load time runs to the last real cell.",
		recording.Browser: browser + " made the live visits through tor. Their load time runs to the load event.",
		recording.Fetch:   "A plain HTTP client made the live visits through tor, one file each.",
		recording.Play:    "Live rows were played through tor, each load on a new circuit.",
		recording.Site:    fmt.Sprintf("%s made the live visits through tor, each on a new circuit, and stayed on a page for up to %v after its load.", browser, c.Stay),
	}[c.Workload] + " Overheads compare a row's cells and load times with those of the undefended visits of its own kind, live or simulated."}
	if c.Link != nil {
		notes = append(notes, fmt.Sprintf("The live link had %v.", c.Link))
	}
	if c.Circuit.RoundTrip > 0 {
		notes = append(notes, fmt.Sprintf("The live circuit had a round trip of %v, the link's included, and %g Mbit/s.", c.Circuit.RoundTrip, c.Circuit.Rate/1e6))
	}
	return notes
}

// describeMachine says how busy it was.
func (c *comparison) describeMachine() (notes []string) {
	var visits []recording.Visit
	for _, p := range c.pairs {
		if p.live.Defense() != recording.Input {
			visits = slices.AppendSeq(visits, maps.Values(p.live.visits))
		}
		if c.Workload == recording.Replay && p.live.Spec == "null" && c.cost(p.live).Time.Value > trustedError {
			notes = append(notes, "The machine fell behind: null's time overhead is its error, and inflates every live row. Replay with fewer --clients.")
		}
	}
	if len(visits) == 0 {
		return nil
	}
	spread := func(of func(recording.Visit) float64) string {
		var values []float64
		for _, v := range visits {
			values = append(values, of(v))
		}
		slices.Sort(values)
		return fmt.Sprintf("%.1f / %.1f", values[len(values)/2], values[len(values)*95/100])
	}
	machine := "The machine, as median / 95th percentile over the visits: load average " + spread(func(v recording.Visit) float64 { return v.LoadAverage })
	if c.Link != nil {
		machine += "; tap late by " + spread(func(v recording.Visit) float64 { return 1e3 * v.TapLate.Seconds() }) + " ms"
	}
	if c.Workload == recording.Replay {
		machine += "; replayer late by " + spread(func(v recording.Visit) float64 { return 1e3 * v.Late.Seconds() }) + " ms"
	}
	return append([]string{machine + "."}, notes...)
}
