package transcript

import (
	"math"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
)

const countEvery = 200 * time.Millisecond

// Counted returns the decisions that would explain a trace: its first two cells,
// and then its rates.
func Counted(t trace.Trace) (decisions []scheduler.Decision) {
	for len(t) > 0 && len(decisions) < 2 {
		decisions, t = append(decisions, scheduler.Decision{At: t[0].Time}), t[1:]
	}
	for len(t) > 0 {
		start, n := t[0].Time, 0
		for n < len(t) && t[n].Time < start+countEvery {
			n++
		}
		ups := t[:n].Count(trace.Up)
		const perCell = float32(time.Second / countEvery)
		decisions = append(decisions, scheduler.Decision{At: start, Down: float32(n-ups) * perCell, Up: float32(ups) * perCell})
		if t = t[n:]; len(t) == 0 || t[0].Time > start+countEvery*5/4 {
			decisions = append(decisions, scheduler.Decision{At: start + countEvery})
		}
	}
	return decisions
}

// schedule is the decisions from the first that sets a rate, in seconds from it.
type schedule struct {
	times, rates []float64
	sent         []float64 // down slots before each
	ups          float64
	pauses       [][2]float64 // when, and for how long
}

func newSchedule(decisions []scheduler.Decision) (s schedule) {
	sent := 0.0
	for i, d := range decisions {
		at := (d.At - decisions[0].At).Seconds()
		if i > 0 {
			before, lasted := decisions[i-1], at-s.times[i-1]
			sent, s.ups = sent+lasted*float64(before.Down), s.ups+lasted*float64(before.Up)
			if before.Down+before.Up == 0 {
				s.pauses = append(s.pauses, [2]float64{at - lasted, lasted})
			}
		}
		s.times, s.rates, s.sent = append(s.times, at), append(s.rates, float64(d.Down)), append(s.sent, sent)
	}
	return s
}

// sentBy returns the down slots before a time.
func (s schedule) sentBy(at float64) float64 {
	next, _ := slices.BinarySearch(s.times, at)
	if next == 0 {
		return 0
	}
	return s.sent[next-1] + s.rates[next-1]*(at-s.times[next-1])
}

// Features describes a transcript in a row of fixed length.
func Features(decisions []scheduler.Decision) (row []float32) {
	put := func(values ...float64) {
		for _, v := range values {
			row = append(row, float32(v))
		}
	}
	decisions = append(slices.Clip(decisions), scheduler.Decision{})
	if last := len(decisions) - 1; last > 0 {
		decisions[last].At = decisions[last-1].At
	}
	first := max(0, slices.IndexFunc(decisions, func(d scheduler.Decision) bool { return d.Down+d.Up > 0 }))
	opening := (decisions[first].At - decisions[0].At).Seconds()
	s := newSchedule(decisions[first:])
	end, total, peak := s.times[len(s.times)-1], s.sent[len(s.sent)-1], slices.Max(s.rates)
	put(float64(first), opening, end, end/(opening+0.2), total, s.ups, total/(end+1), s.ups/(total+1))
	put(peak, s.times[slices.Index(s.rates, peak)], float64(len(s.times)), float64(len(s.pauses)))
	for _, pause := range append(s.pauses, make([][2]float64, 2)...)[:2] {
		put(pause[0], pause[1], end-pause[0])
	}
	// The slots above a rate come near to the real cells, if the rate follows them.
	for _, floor := range []float64{150, 400, 800, 1500} {
		var above, lasted float64
		for i, rate := range s.rates[:len(s.rates)-1] {
			if span := s.times[i+1] - s.times[i]; rate > floor {
				above, lasted = above+span*(rate-floor), lasted+span
			}
		}
		put(above, lasted)
	}
	for i, from := 0, 0.0; i < 12; i++ {
		to := 1.5 * math.Pow(1.35, float64(i))
		put(s.sentBy(to) - s.sentBy(from))
		from = to
	}
	const parts = 8
	for i := range parts {
		put(s.sentBy(end*float64(i+1)/parts) - s.sentBy(end*float64(i)/parts))
	}
	put(total-s.sentBy(end-1.5), total-s.sentBy(end-4))
	return row
}
