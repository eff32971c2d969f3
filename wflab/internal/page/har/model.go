package har

import (
	"crypto/sha256"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
)

// Model makes front pages that follow the Web Almanac's figures: the weights
// of 2025, and the 71 requests of 2024. How requests depend on one another is
// not published, and follows how pages are commonly built.
type Model struct {
	Seed  uint64
	Scale float64 // multiplies the size of bodies; 0 means 1
}

// weights are the percentiles of a home page's kB. The two ends are our own.
var weights = []struct{ share, kB float64 }{
	{0, 150}, {0.1, 589}, {0.25, 1361}, {0.5, 2710}, {0.75, 5422}, {0.9, 11406}, {1, 22000},
}

type kind int

const (
	kindRedirect kind = iota
	kindHTML
	kindStyle
	kindScript
	kindFont
	kindImage
	kindData
	kindVideo
	kindBeacon
	kindCount
)

// kinds gives each kind's kB on the median page. Data and video are our own
// share of what the Almanac's kinds leave over.
var kinds = [kindCount]struct {
	mimeType string
	kB       float64
}{
	kindHTML:   {"text/html", 22},
	kindStyle:  {"text/css", 82},
	kindScript: {"text/javascript", 697},
	kindFont:   {"font/woff2", 139},
	kindImage:  {"image/webp", 1058},
	kindData:   {"application/json", 60},
	kindVideo:  {"video/mp4", 1500},
}

// resource is one request of a made-up page.
type resource struct {
	kind   kind
	host   int
	parent int     // an earlier resource, or -1
	gap    float64 // ms after the parent's end
	wait   float64 // ms
	bytes  float64
	advert bool // it differs from one recording to the next
}

type dice struct{ *rand.Rand }

func (m Model) dice(purpose ...any) dice {
	return dice{rand.New(rand.NewChaCha8(sha256.Sum256(fmt.Appendln(nil, m.Seed, purpose))))}
}

// around draws from a log-normal distribution, cut at three deviations.
func (d dice) around(median, sigma float64) float64 {
	return median * math.Exp(sigma*max(-3, min(3, d.NormFloat64())))
}

func (d dice) chance(p float64) bool { return d.Float64() < p }

func (d dice) pick(from []int) int { return from[d.IntN(len(from))] }

// weight returns a site's bytes. Steps of the golden ratio spread even a few
// sites over the whole distribution.
func (m Model) weight(site int) float64 {
	share := m.dice("weights").Float64() + float64(site)*math.Phi
	share -= math.Floor(share)
	i := 1
	for weights[i].share < share {
		i++
	}
	low, high := weights[i-1], weights[i]
	return 1000 * low.kB * math.Pow(high.kB/low.kB, (share-low.share)/(high.share-low.share))
}

// layout builds one site's page.
type layout struct {
	dice
	resources []resource
	hosts     int
	busy      float64 // its requests, relative to the median page's
}

func (l *layout) add(k kind, host, parent int, gap float64) int {
	l.resources = append(l.resources, resource{
		kind: k, host: host, parent: parent, gap: l.around(gap, 0.8), wait: l.around(35, 0.8), bytes: l.around(1, 1.1),
	})
	return len(l.resources) - 1
}

// several adds about n resources for a median page, and at least one.
func (l *layout) several(n float64, k kind, hosts, parents []int, gap float64) (added []int) {
	for range l.count(n) {
		added = append(added, l.add(k, l.pick(hosts), l.pick(parents), gap))
	}
	return added
}

func (l *layout) count(n float64) int { return max(1, int(math.Round(l.around(n*l.busy, 0.4)))) }

func (l *layout) newHost() int {
	l.hosts++
	return l.hosts - 1
}

// hostOr returns a new host with chance p, and else the given one.
func (l *layout) hostOr(host int, p float64) int {
	if l.chance(p) {
		return l.newHost()
	}
	return host
}

// firstParty adds the site's own content, and returns its scripts.
func (l *layout) firstParty() []int {
	last := -1
	if l.chance(0.6) { // to www
		last = l.add(kindRedirect, l.newHost(), last, 0)
	}
	home := l.newHost()
	assets := []int{home, l.hostOr(home, 0.7)}
	pictures := []int{assets[1], l.hostOr(home, 0.5)}
	document := []int{l.add(kindHTML, home, last, 3)}
	styles := l.several(6, kindStyle, assets, document, 10)
	scripts := l.several(9, kindScript, assets, document, 10)
	l.several(11, kindImage, pictures, document, 25)
	l.several(4, kindFont, []int{l.hostOr(assets[1], 0.4)}, styles, 40)
	l.several(2, kindImage, assets, styles, 40)
	chunks := l.several(5, kindScript, assets[1:], scripts, 80)
	data := l.several(3, kindData, []int{l.hostOr(home, 0.5)}, chunks, 80)
	l.several(5, kindImage, pictures, data, 60)
	if l.chance(min(0.8, 0.25*l.busy)) {
		l.add(kindVideo, l.hostOr(pictures[1], 0.5), l.pick(chunks), 150)
	}
	return slices.Concat(scripts, chunks)
}

// thirdParties adds a tag manager and the chains that it starts. Each ends in
// a late beacon, and some show an advertisement.
func (l *layout) thirdParties(scripts []int) {
	manager := l.add(kindScript, l.newHost(), l.pick(scripts), 80)
	steps := []kind{kindScript, kindScript, kindData, kindData, kindRedirect, kindHTML}
	for range l.count(3.6) {
		host, last := l.newHost(), manager
		for range int(l.around(3.6, 0.45)) {
			last = l.add(steps[l.IntN(len(steps))], host, last, 90)
			host = l.hostOr(host, 0.55)
		}
		if l.chance(0.4) {
			last = l.add(kindImage, host, last, 60)
			l.resources[last].advert = true
		}
		beacon := l.add(kindBeacon, host, last, 250)
		l.resources[beacon].advert = l.chance(0.5)
	}
}

// weigh shares a page's bytes among its kinds, and then its resources.
func (l *layout) weigh(bytes float64) {
	var sums, shares [kindCount]float64
	for _, r := range l.resources {
		sums[r.kind] += r.bytes
	}
	total := 0.0
	for k, sum := range sums {
		if sum > 0 {
			shares[k] = l.around(kinds[k].kB, 0.6)
			total += shares[k]
		}
	}
	for i := range l.resources {
		r := &l.resources[i]
		r.bytes *= bytes * shares[r.kind] / total / sums[r.kind]
	}
}

// resources returns a site's page as one recording finds it.
func (m Model) resources(site, recording int) []resource {
	weight := m.weight(site)
	l := layout{dice: m.dice("site", site)}
	l.busy = l.around(math.Sqrt(weight/2710e3), 0.3)
	l.thirdParties(l.firstParty())
	if m.Scale > 0 {
		weight *= m.Scale
	}
	l.weigh(weight)

	l.dice = m.dice("recording", site, recording)
	for i, r := range l.resources {
		r.gap, r.wait = l.around(r.gap, 0.2), l.around(r.wait, 0.3)
		switch {
		case r.advert, r.kind == kindImage && l.chance(0.1): // another picture
			r.bytes = l.around(r.bytes, 0.5)
		case r.kind == kindHTML, r.kind == kindData:
			r.bytes = l.around(r.bytes, 0.05)
		}
		l.resources[i] = r
		if r.advert && l.chance(0.5) { // another bidder
			l.add(kindBeacon, l.newHost(), i, 100)
		}
	}
	return l.resources
}
