package pageload

import (
	"cmp"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
)

// Tor acknowledges data with a SENDME cell per so many cells received.
const (
	streamSendme  = 50
	circuitSendme = 100
)

const (
	upSpacing = 0.0002 // between the cells of one request
	maxTrain  = 24     // cells that a relay writes for one stream in one turn
)

// load is one visit: a browser on a circuit with its own delay and speed.
type load struct {
	dice
	scale     float64
	roundTrip float64
	rate      float64 // of the bottleneck, in cells a second

	cells    trace.Trace
	agenda   []event // latest first
	now      float64
	linkFree float64 // when the bottleneck has sent all it was given
	received int
}

type event struct {
	at float64
	do func()
}

// origin is the browser's state for one host.
type origin struct {
	host
	opened  int
	idle    []*stream
	waiting []func(*stream)
}

type stream struct{ received int }

func newLoad(d dice, scale float64) *load {
	l := &load{dice: d, scale: scale, roundTrip: d.around(0.45, 0.35), rate: d.around(450, 0.7)}
	if d.chance(0.3) { // a circuit of fast relays
		l.roundTrip, l.rate = d.around(0.16, 0.35), d.around(4200, 0.6)
	}
	return l
}

func (l *load) run(p page) trace.Trace {
	origins := make([]origin, len(p.hosts))
	for i, h := range p.hosts {
		origins[i].host = h
	}
	hops := 0
	if l.chance(0.3) { // no circuit was ready
		hops = 3
	}
	l.extend(hops, func() { l.fetchWaves(p.waves, origins) })
	for len(l.agenda) > 0 {
		e := l.agenda[len(l.agenda)-1]
		l.agenda = l.agenda[:len(l.agenda)-1]
		l.now = e.at
		e.do()
	}
	for _, o := range origins { // the streams end
		for range o.opened {
			l.emit(l.now+l.around(0.5, 0.6), trace.Up)
		}
	}
	slices.SortStableFunc(l.cells, func(a, b trace.Cell) int { return cmp.Compare(a.Time, b.Time) })
	return l.cells
}

func (l *load) at(t float64, do func()) {
	i := sort.Search(len(l.agenda), func(i int) bool { return l.agenda[i].at <= t })
	l.agenda = slices.Insert(l.agenda, i, event{t, do})
}

func (l *load) emit(t float64, d trace.Direction) {
	l.cells = append(l.cells, trace.Cell{Time: time.Duration(math.Round(t*1e6)) * time.Microsecond, Dir: d})
}

// extend builds the circuit, a round trip for each hop.
func (l *load) extend(hops int, then func()) {
	if hops == 0 {
		then()
		return
	}
	l.exchange(&stream{}, 1, 0, 1, func() { l.extend(hops-1, then) })
}

// fetchWaves starts each wave once most of the one before has arrived.
func (l *load) fetchWaves(waves []wave, origins []origin) {
	if len(waves) == 0 {
		return
	}
	next := func() { l.fetchWaves(waves[1:], origins) }
	start := l.now + l.around(waves[0].pause, 0.3)
	requested, arrived := 0, 0
	for _, o := range waves[0].objects {
		if !l.chance(o.presence) {
			continue
		}
		requested++
		l.at(start, func() {
			l.fetch(o, &origins[o.host], func() {
				if arrived++; arrived == requested-requested/4 {
					next()
				}
			})
		})
		start += l.around(0.004, 1)
	}
	if requested == 0 {
		next()
	}
}

// fetch gets an object over an idle connection, a new one, or the next freed.
func (l *load) fetch(o object, from *origin, then func()) {
	size := int(math.Ceil(l.around(o.size*l.scale, o.drift)))
	from.waiting = append(from.waiting, func(s *stream) {
		l.exchange(s, o.request, from.distance+l.around(o.think, 0.4), size, func() {
			from.release(s)
			then()
		})
	})
	if n := len(from.idle); n > 0 {
		s := from.idle[n-1]
		from.idle = from.idle[:n-1]
		from.release(s)
	} else if from.opened < from.connections {
		from.opened++
		l.connect(from)
	}
}

// release hands a free connection to the request that has waited longest.
func (o *origin) release(s *stream) {
	if len(o.waiting) == 0 {
		o.idle = append(o.idle, s)
		return
	}
	use := o.waiting[0]
	o.waiting = o.waiting[1:]
	use(s)
}

// connect opens a stream (BEGIN, CONNECTED), then TLS if the host has it.
func (l *load) connect(to *origin) {
	s := &stream{}
	l.exchange(s, 1, to.distance, 1, func() {
		if to.certificate == 0 {
			to.release(s)
			return
		}
		l.exchange(s, 1, to.distance, to.certificate, func() {
			l.exchange(s, 1, to.distance, 1, func() { to.release(s) })
		})
	})
}

// exchange sends a request and, a round trip and a wait later, gets its answer.
func (l *load) exchange(s *stream, request int, wait float64, answer int, then func()) {
	for i := range request {
		l.emit(l.now+float64(i)*upSpacing, trace.Up)
	}
	l.at(l.now+l.around(l.roundTrip, 0.15)+wait, func() { l.deliver(s, answer, then) })
}

// deliver passes cells through the bottleneck a train at a time, so that
// streams take turns.
func (l *load) deliver(s *stream, left int, then func()) {
	train := min(left, 1+l.IntN(maxTrain))
	start := max(l.now, l.linkFree)
	l.linkFree = start + l.around(float64(train)/l.rate, 0.4)
	if l.chance(0.002) { // a lost segment stalls the whole circuit
		l.linkFree += l.around(l.roundTrip, 0.5)
	}
	// A train arrives bunched at the end of its turn.
	spacing := (l.linkFree - start) / float64(train) * l.Float64() / 2
	for i := range train {
		t := l.linkFree - float64(train-1-i)*spacing
		l.emit(t, trace.Down)
		if s.received++; s.received%streamSendme == 0 {
			l.emit(t+upSpacing, trace.Up)
		}
		if l.received++; l.received%circuitSendme == 0 {
			l.emit(t+upSpacing, trace.Up)
		}
	}
	if left == train {
		l.at(l.linkFree+l.around(0.002, 0.8), then)
		return
	}
	l.at(l.linkFree, func() { l.deliver(s, left-train, then) })
}
