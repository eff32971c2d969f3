package simulator

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
)

// How a person browses. The times are assumptions, not measurements.
const (
	// Reading time is log-normal, in seconds, and cut at three deviations.
	medianReading, readingSigma = 30, 0.7
	// A second tab is opened up to this long after the first.
	secondTabWithin = 3 * time.Second

	// A sitting is one link's life. Many short ones bound the memory.
	sittings, pagesASitting = 24, 10
	// Keep-alives end then, even if a fault has left a page unfinished.
	longestSitting = 24 * time.Hour
)

// Browsing is what a link carries over time, tor's keep-alives included.
type Browsing struct {
	Reading Habit `json:"reading"` // one page after another
	TwoTabs Habit `json:"two_tabs"`
	Polling Habit `json:"polling"` // the use that polls every 10 s
	// Everyday has the cost of each of UseNames.
	Everyday []Use `json:"everyday,omitempty"`
}

// Habit is the cost of one way of browsing.
type Habit struct {
	MegabytesAnHour float64 `json:"megabytes_an_hour"`
	// A slow defense leaves time for fewer pages, and so can look cheap.
	PagesAnHour float64 `json:"pages_an_hour,omitempty"`
	MedianLoad  float64 `json:"median_load_s,omitempty"`
	Lag         float64 `json:"-"` // see Use
}

// sitting is a stretch of browsing on one link.
type sitting struct {
	*tor
	random      *rand.Rand
	starts      []time.Duration
	loadTimes   []float64
	over        bool
	length, lag time.Duration
	// endless says that it stands for a use that goes on, so that no padding follows it.
	endless bool
}

func (t *sitting) counted() trace.Trace {
	if after := slices.IndexFunc(t.conn.output, func(c trace.Cell) bool { return c.Time > t.length }); t.endless && after >= 0 {
		return t.conn.output[:after]
	}
	return t.conn.output
}

// Browse goes through the loads in a seeded order, each on a circuit of its
// own. No site is told to the defense, as a link then carries several.
func (s *Simulator) Browse(ctx context.Context, loads []page.Load) (b Browsing, err error) {
	order := rand.New(rand.NewPCG(s.seed, 2)).Perm(len(loads))
	share := func(n int) (own []page.Load) {
		for i := range pagesASitting {
			own = append(own, loads[order[(n*pagesASitting+i)%len(order)]])
		}
		return own
	}
	if b.Reading, err = s.habit(ctx, "reading", sittings, func(n int, t *sitting) { t.read(share(n), 1) }); err != nil {
		return b, err
	}
	if b.TwoTabs, err = s.habit(ctx, "two tabs", sittings, func(n int, t *sitting) { t.read(share(n), 2) }); err != nil {
		return b, err
	}
	for _, u := range uses() {
		h, err := s.habit(ctx, cmp.Or(u.draws, u.name), u.sittings, func(n int, t *sitting) { t.use(u, share(n)[0]) })
		if err != nil {
			return b, err
		}
		if u.draws == polling {
			b.Polling = h
		}
		b.Everyday = append(b.Everyday, Use{u.name, h.MegabytesAnHour, h.Lag})
	}
	return b, nil
}

func (s *Simulator) habit(ctx context.Context, name string, count int, begin func(n int, t *sitting)) (Habit, error) {
	var (
		cells, hours, lags [sittings]float64
		loadTimes          [sittings][]float64
	)
	err := parallel.For(ctx, count, func(n int) error {
		t, err := s.sit(fmt.Sprint(name, n), func(t *sitting) { begin(n, t) })
		if err != nil {
			return err
		}
		cells[n], hours[n], lags[n], loadTimes[n] = float64(len(t.counted())), t.length.Hours(), t.lag.Hours(), t.loadTimes
		return nil
	})
	if err != nil {
		return Habit{}, err
	}
	h := Habit{MegabytesAnHour: Megabytes(floats.Sum(cells[:])) / floats.Sum(hours[:]), Lag: floats.Sum(lags[:]) / floats.Sum(hours[:])}
	if all := slices.Sorted(slices.Values(slices.Concat(loadTimes[:]...))); len(all) > 0 {
		h.PagesAnHour, h.MedianLoad = float64(len(all))/floats.Sum(hours[:]), all[len(all)/2]
	}
	return h, nil
}

func (s *Simulator) sit(name string, begin func(*sitting)) (*sitting, error) {
	conn := s.newConnection(name, "", 1<<16)
	t := &sitting{tor: s.newTor(conn, name), random: Rand(s.seed, "person "+name, scheduler.Client)}
	t.keepAlives(func() bool { return !t.over && conn.now < longestSitting })
	begin(t)
	if err := conn.carry(t); err != nil {
		return nil, fmt.Errorf("simulating browsing (%s): %w", name, err)
	}
	return t, nil
}

// Read returns what one link carries while a person opens the loads, so many
// tabs at a time, and when each first tab was opened. After whole visits it ends
// with the reading, so that the last page shows no more than the others.
func (s *Simulator) Read(name string, loads []page.Load, tabs int) (trace.Trace, []time.Duration, error) {
	t, err := s.sit(name, func(t *sitting) { t.read(loads, tabs) })
	if err != nil {
		return nil, nil, err
	}
	if loads[0].Whole() {
		return slices.DeleteFunc(t.conn.output, func(c trace.Cell) bool { return c.Time > t.length }), t.starts, nil
	}
	return t.conn.output, t.starts, nil
}

// Megabytes is what so many cells take on the link.
func Megabytes(cells float64) float64 { return cells * FrameSize / 1e6 }

func (t *sitting) end() { t.over, t.length = true, t.conn.now }

// read opens so many tabs, reads each once all have loaded, and goes on. It
// draws before anything can be delayed, so every defense gets the same times.
func (t *sitting) read(loads []page.Load, tabs int) {
	if len(loads) == 0 {
		t.end()
		return
	}
	var reading, wait time.Duration
	loading := tabs
	t.starts = append(t.starts, t.conn.now)
	for _, load := range loads[:tabs] {
		seconds := medianReading * math.Exp(readingSigma*max(-3, min(3, t.random.NormFloat64())))
		reading += time.Duration(seconds * float64(time.Second))
		t.after(wait, func() {
			start := t.conn.now
			p, path := load.Draw()
			t.open(p, path, func() {
				t.loadTimes = append(t.loadTimes, (t.conn.now - start).Seconds())
				if loading--; loading == 0 {
					t.after(reading, func() { t.read(loads[tabs:], tabs) })
				}
			})
		})
		wait = time.Duration(t.random.Float64() * float64(secondTabWithin))
	}
}
