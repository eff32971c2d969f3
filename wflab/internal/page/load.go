package page

import (
	"crypto/sha256"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"
)

// How loads differ. Wider spreads would hide pages for free, and so flatter
// every defense. Each σ is that of a log-normal distribution.
const (
	medianRoundTrip, roundTripSigma = 0.27, 0.4 // seconds
	leastRoundTrip, mostRoundTrip   = 0.1, 0.8
	medianRate, rateSigma           = 1900, 0.5 // cells a second
	leastRate, mostRate             = 400, 6000
	pauseSigma, sizeSigma           = 0.3, 0.1
)

// Draws say how a set's pages become loads.
type Draws struct {
	Loads int // of each site
	Seed  uint64
	// Circuit, unless it is zero, serves in place of a draw for each load.
	Circuit Circuit
	Pauses  Pauses
	Browser Browser
}

// Load is one visit to a page. What is drawn for it depends only on the seed
// and its name, so every defense gets the same.
type Load struct {
	Name  string // SITE-VISIT, or a number if unmonitored
	Site  string // "" if unmonitored
	Visit int
	// Recording is the one of its Source that it loads.
	Recording int
	// Circuit, unless it is zero, serves in place of a draw.
	Circuit Circuit

	source  *Site
	seed    uint64
	browser Browser
}

// Source returns the site, which for an unmonitored page has just that.
func (l Load) Source() *Site { return l.source }

// Whole is that of its page, and draws nothing.
func (l Load) Whole() bool { return l.source.Recordings[l.Recording].Whole() }

// Loads lists the loads of each site, which take its recordings in turn, and
// then one of each unmonitored page.
func (s Set) Loads(d Draws) (loads []Load) {
	s = s.With(d.Pauses)
	for _, site := range s.Sites {
		for visit := range d.Loads {
			loads = append(loads, Load{fmt.Sprintf("%s-%d", site.Name, visit), site.Name, visit, visit % len(site.Recordings), d.Circuit, &site, d.Seed, d.Browser})
		}
	}
	for n := range s.Unmonitored {
		loads = append(loads, Load{strconv.Itoa(n), "", n, 0, d.Circuit, &Site{Recordings: s.Unmonitored[n : n+1]}, d.Seed, d.Browser})
	}
	return loads
}

// Draw returns the page as this load finds it, and its circuit.
func (l Load) Draw() (Page, Circuit) {
	d := newDice(l.seed, "load "+l.Name)
	circuit := d.circuit() // even if it is fixed, so that the page's draws are the same
	if l.Circuit != (Circuit{}) {
		circuit = l.Circuit
	}
	recording := l.source.Recordings[l.Recording]
	p := Page{Hosts: recording.Hosts, Requests: slices.Clone(recording.Requests), Browser: l.browser}
	for i := range p.Requests {
		r := &p.Requests[i]
		r.Gap, r.Wait = time.Duration(d.around(float64(r.Gap), pauseSigma)), time.Duration(d.around(float64(r.Wait), pauseSigma))
		r.Up, r.Down = max(1, int(d.around(float64(r.Up), sizeSigma))), max(1, int(d.around(float64(r.Down), sizeSigma)))
	}
	return p, circuit
}

type dice struct{ *rand.Rand }

func newDice(seed uint64, purpose string) dice {
	return dice{rand.New(rand.NewChaCha8(sha256.Sum256(fmt.Appendf(nil, "%d %s", seed, purpose))))}
}

// around draws from a log-normal distribution, cut at four deviations.
func (d dice) around(median, sigma float64) float64 {
	return median * math.Exp(sigma*max(-4, min(4, d.NormFloat64())))
}

func (d dice) circuit() Circuit {
	seconds := min(max(d.around(medianRoundTrip, roundTripSigma), leastRoundTrip), mostRoundTrip)
	cells := min(max(d.around(medianRate, rateSigma), leastRate), mostRate)
	return Circuit{time.Duration(seconds * float64(time.Second)), cells * TorCellSize * 8}
}
