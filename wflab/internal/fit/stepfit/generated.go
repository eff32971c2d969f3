package stepfit

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

// Generated returns the pages that the built-in steps are fitted on. The lab's
// other generated pages lack the long chains and pauses of real ones, which are
// what steps must cope with. These have the spreads of popular front pages.
func Generated(count int, seed uint64) (pages []page.Page) {
	for n := range count {
		pages = append(pages, dice{rand.New(rand.NewPCG(seed, uint64(n)))}.page(fmt.Sprint(n)))
	}
	return pages
}

type dice struct{ *rand.Rand }

// around draws from a log-normal distribution, cut at three deviations.
func (d dice) around(median, sigma float64) float64 {
	return median * math.Exp(sigma*max(-3, min(3, d.NormFloat64())))
}

func (d dice) seconds(median, sigma, most float64) time.Duration {
	return time.Duration(min(d.around(median, sigma), most) * float64(time.Second))
}

// page is waves of requests, each of which waits for one of the wave before.
func (d dice) page(name string) (p page.Page) {
	requests := 3 + int(min(d.around(85, 0.9), 600))
	waves := max(2, d.around(1.2*math.Sqrt(float64(requests)), 0.4))
	size, pace, newHosts := d.around(5200, 0.65), d.around(1, 0.65), min(d.around(0.19, 0.6), 0.7)
	before, present := []int{page.Start}, []int(nil)
	for i := range requests {
		if i == 1 && d.Float64() < 0.8 || i > 1 && d.Float64() < waves/float64(requests) {
			before, present = present, nil
		}
		host := len(p.Hosts) - 1 - int(float64(len(p.Hosts))*math.Pow(d.Float64(), 2))
		if i == 0 || d.Float64() < newHosts {
			host = len(p.Hosts)
			p.Hosts = append(p.Hosts, page.Host{TLS: true, Idle: page.IdleTimeout(name, uint64(host))})
		}
		// More of what comes late is beacons.
		late := float64(i) / float64(requests)
		r := page.Request{
			Host: host, After: before[d.IntN(len(before))], Wait: d.seconds(0.062*pace, 1.1, 2),
			Up: 170 + int(d.around(65, 1.75)), Down: 300 + int(min(d.around(size*math.Exp(0.3-0.7*late), 1.85), 8e6)),
		}
		if i == 0 && d.Float64() < 0.8 { // a redirect
			r.Down = 300
		}
		if r.After != page.Start {
			r.Gap = d.seconds(0.036*pace, 1.55, 10)
		}
		p.Requests, present = append(p.Requests, r), append(present, i)
	}
	return p
}
