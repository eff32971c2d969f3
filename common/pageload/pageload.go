// Package pageload is a seeded model of page loads over Tor. It stands in for
// recorded traces where none are at hand: in tests, demos and built-in pools.
// Results on it show that the machinery works, not how a defense fares on the
// real web.
package pageload

import (
	"crypto/sha256"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/chameleon-pt/chameleon/common/trace"
)

// Model is a web of sites, fixed by its seed.
type Model struct {
	Seed  uint64
	Scale float64 // multiplies the size of pages; 0 means 1
}

// Visit returns one load of a site's page as the client's link sees it, with
// the first cell at time 0. It depends only on the model, site and visit.
func (m Model) Visit(site, visit int) trace.Trace {
	scale := m.Scale
	if !(scale > 0) {
		scale = 1
	}
	p := newPage(m.dice("site", site, 0))
	return newLoad(m.dice("visit", site, visit), scale).run(p)
}

func (m Model) dice(purpose string, site, visit int) dice {
	key := sha256.Sum256(fmt.Appendf(nil, "%s %d %d %d", purpose, m.Seed, site, visit))
	return dice{rand.New(rand.NewChaCha8(key))} //nolint:gosec // a repeatable model, not a secret
}

type dice struct{ *rand.Rand }

// around draws from a log-normal distribution, cut at three deviations.
func (d dice) around(median, sigma float64) float64 {
	return median * math.Exp(sigma*max(-3, min(3, d.NormFloat64())))
}

func (d dice) chance(p float64) bool { return d.Float64() < p }
