package simulator

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

// Use is the cost of one thing that a link carries between visits.
type Use struct {
	Name            string  `json:"name"`
	MegabytesAnHour float64 `json:"megabytes_an_hour"`
	// Lag is the share of the time that was spent catching up.
	Lag float64 `json:"lag"`
}

// FallsBehind reports that the link was too slow for the use, which makes its
// hour look cheap.
func (u Use) FallsBehind() bool { return u.Lag > 0.1 }

// Use returns the cost of one of UseNames, or nil. Results of earlier releases
// have only that of one poll.
func (b Browsing) Use(name string) *Use {
	all := append(slices.Clip(b.Everyday), Use{Name: "poll 10 s", MegabytesAnHour: b.Polling.MegabytesAnHour})
	if i := slices.IndexFunc(all, func(u Use) bool { return u.Name == name }); i >= 0 {
		return &all[i]
	}
	return nil
}

// UseNames lists the uses in the order of Browsing.Everyday.
func UseNames() (names []string) {
	for _, u := range uses() {
		names = append(names, u.name)
	}
	return names
}

// use is exchanges by the clock, on one stream that stays open.
type use struct {
	name                string
	every, spread       time.Duration // a gap is every, and up to spread more
	up, down            int
	exchanges, sittings int
	draws               string // names the randomness, if the name does not
}

// polling keeps the draws with which earlier results were made.
const polling = "polling"

func uses() []use {
	poll := func(name string, seconds time.Duration, draws string) use {
		return use{name: name, every: seconds * time.Second, up: 1000, down: 1000, exchanges: 60, sittings: sittings, draws: draws}
	}
	return []use{
		{name: "idle", every: 10 * time.Minute, sittings: sittings},
		poll("poll 30 s", 30, ""), poll("poll 10 s", 10, polling), poll("poll 5 s", 5, ""), poll("poll 3 s", 3, ""), poll("poll 2 s", 2, ""),
		{name: "chat", every: 300 * time.Millisecond, spread: 1700 * time.Millisecond, up: 100, down: 100, exchanges: 240, sittings: sittings / 3},
		{name: "audio", every: 10 * time.Second, up: 400, down: 160_000, exchanges: 60, sittings: sittings / 3},
		{name: "video", every: 5 * time.Second, up: 400, down: 2_000_000, exchanges: 36, sittings: sittings / 3},
	}
}

// page returns the exchanges, and when the one after them would begin.
func (u use) page(random *rand.Rand) (p page.Page, planned time.Duration) {
	p.Hosts = []page.Host{{TLS: true}}
	for range u.exchanges {
		p.Requests = append(p.Requests, page.Request{After: page.Start, Gap: planned, Up: u.up, Down: u.down})
		planned += u.every + time.Duration(random.Float64()*float64(u.spread))
	}
	return p, planned
}

// use spends the sitting on u, on the circuit of a load. It lasts until the
// last answer, if that is late.
func (t *sitting) use(u use, load page.Load) {
	if u.exchanges == 0 {
		t.after(u.every, t.end)
		return
	}
	p, planned := u.page(t.random)
	t.endless = load.Whole() // cut pages give the results of earlier releases
	_, path := load.Draw()
	t.open(p, path, func() {
		t.lag = max(0, t.conn.now-planned)
		t.after(max(0, planned-t.conn.now), t.end)
	})
}
