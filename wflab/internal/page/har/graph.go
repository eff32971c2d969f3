package har

import (
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

const (
	// Longer waits are mostly the recording's own network, or long polls.
	maxGap, maxWait = 10 * time.Second, 2 * time.Second
	// horizon ends a page that would poll for as long as it stayed open.
	horizon = time.Minute
)

// graph finds what each of a page's requests waits for. Its numbers are places
// in sent, or page.Start.
type graph struct {
	sent      []*fetch
	byURL     map[key]int // the latest request for it
	redirects map[key]int // not yet followed, by target
	leaders   []int       // those that lead to others and have not ended, by their ends
	leader    int         // the last that has ended
}

// link makes a page of fetches, which are in the order they began.
func link(fetches []*fetch, notes map[string]int) (r Recording) {
	g := graph{byURL: map[key]int{}, redirects: map[key]int{}, leader: page.Start}
	p, hosts, bytes := &r.page, map[key]int{}, int64(0)
	for _, f := range fetches {
		age := f.start.Sub(fetches[0].start)
		if age > horizon {
			notes[noteLate]++
			continue
		}
		// What is late never costs a page its place, nor makes one alone.
		late, size := age > page.CutHorizon, int64(f.up)+int64(f.down)
		if late && (len(p.Requests) == 0 || len(p.Requests) == page.MaxRequests || bytes+size > page.MaxBytes) {
			notes[noteExcess]++
			continue
		}
		after := g.cause(f)
		if f.cached {
			notes[noteCached]++
			g.standFor(f, after)
			continue
		}
		if f.note != "" {
			notes[f.note]++
		}
		if _, ok := hosts[f.origin]; !ok {
			hosts[f.origin] = len(p.Hosts)
			p.Hosts, r.origins = append(p.Hosts, page.Host{TLS: f.tls, HTTP1: true}), append(r.origins, f.origin)
		}
		host := &p.Hosts[hosts[f.origin]]
		host.Idle, host.HTTP1 = shorter(host.Idle, f.idle), host.HTTP1 && f.http1
		if bytes += size; late {
			p.Late++
		}
		g.send(f)
		ready := g.sent[0].start
		if after != page.Start {
			ready = g.sent[after].end
		}
		p.Requests = append(p.Requests, page.Request{
			Host: hosts[f.origin], After: after, Gap: min(max(f.start.Sub(ready), 0), maxGap),
			Wait: min(f.wait, maxWait), Up: f.up, Down: f.down,
		})
		if len(p.Requests) > page.MaxRequests {
			break // Check refuses it
		}
	}
	return r
}

// cause returns the request that f waits for.
func (g *graph) cause(f *fetch) int {
	if i, ok := g.redirects[f.url]; ok {
		delete(g.redirects, f.url)
		return i
	}
	// Every script in a stack had to arrive, so the last of them counts.
	latest, found := page.Start, false
	for _, url := range f.initiators {
		if i, ok := g.byURL[url]; ok {
			if found = true; latest == page.Start || i != page.Start && g.sent[i].end.After(g.sent[latest].end) {
				latest = i
			}
		}
	}
	if found {
		return latest
	}
	for len(g.leaders) > 0 && !g.sent[g.leaders[0]].end.After(f.start) {
		g.leader, g.leaders = g.leaders[0], g.leaders[1:]
	}
	return g.leader
}

// standFor makes whatever f causes wait for request i.
func (g *graph) standFor(f *fetch, i int) {
	// A second use of a script comes from the cache, yet needed the first.
	if _, known := g.byURL[f.url]; !known || !f.cached {
		g.byURL[f.url] = i
	}
	if f.redirect != 0 {
		g.redirects[f.redirect] = i
	}
}

func (g *graph) send(f *fetch) {
	i := len(g.sent)
	g.sent = append(g.sent, f)
	g.standFor(f, i)
	if f.leads {
		place := len(g.leaders)
		for place > 0 && g.sent[g.leaders[place-1]].end.After(f.end) {
			place--
		}
		g.leaders = slices.Insert(g.leaders, place, i)
	}
}
