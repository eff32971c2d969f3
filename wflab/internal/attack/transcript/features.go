package transcript

import (
	"math"
	"slices"

	"github.com/chameleon-pt/chameleon/common/scheduler"
)

// row is the features so far.
type row []float32

func (r *row) put(values ...float64) {
	for _, v := range values {
		*r = append(*r, float32(v))
	}
}

// Features describes a transcript in a row of fixed length.
func Features(decisions []scheduler.Decision) []float32 {
	decisions = append(slices.Clip(decisions), scheduler.Decision{})
	if last := len(decisions) - 1; last > 0 {
		decisions[last].At = decisions[last-1].At
	}
	first := max(0, slices.IndexFunc(decisions, func(d scheduler.Decision) bool { return d.Down+d.Up > 0 }))
	opening := (decisions[first].At - decisions[0].At).Seconds()
	s := newSchedule(decisions[first:])
	end, total, peak := s.times[len(s.times)-1], s.sent[len(s.sent)-1], slices.Max(s.down)

	var r row
	r.put(float64(first), opening, end, end/(opening+0.2), total, s.ups, total/(end+1), s.ups/(total+1))
	r.put(peak, s.times[slices.Index(s.down, peak)], float64(len(s.times)), float64(s.pauses))
	// The floors, in cells a second, run from any padding to a page's bulk. The
	// last one fits any rates.
	for _, floor := range []float64{0, 12, 90, 600, 0.7 * peak} {
		stretches := s.stretchesAbove(s.down, floor)
		r.putTotals(stretches)
		r.putFirstAndLast(stretches)
	}
	// Up rates mostly follow the down rates, so they get less room.
	for _, floor := range []float64{50, 200} {
		r.putTotals(s.stretchesAbove(s.up, floor))
	}
	// Connections close at fixed times after their last use. That restarts the
	// padding, or lifts it from a trickle.
	for _, floor := range []float64{0, 12} {
		r.putLastGaps(s.stretchesAbove(s.down, floor))
	}
	r.putWindows(s, end)
	return r
}

func (r *row) putTotals(stretches []stretch) {
	var lasted, longest, excess, lastFall float64
	for _, s := range stretches {
		lasted, longest, excess, lastFall = lasted+s.length(), max(longest, s.length()), excess+s.excess, s.end
	}
	r.put(float64(len(stretches)), lasted, longest, excess, lastFall)
}

func (r *row) putFirstAndLast(stretches []stretch) {
	for _, i := range []int{0, 1, 2, len(stretches) - 1} {
		r.put(nth(stretches, i).start, nth(stretches, i).length())
	}
}

// putLastGaps times the last stretches from each other, which a slow load does not shift.
func (r *row) putLastGaps(stretches []stretch) {
	last := len(stretches) - 1
	for back := 1; back <= 3; back++ {
		r.put(nth(stretches, last).start - nth(stretches, last-back).start)
	}
}

// nth returns an empty stretch if there is none.
func nth(stretches []stretch, i int) stretch {
	if i < 0 || i >= len(stretches) {
		return stretch{}
	}
	return stretches[i]
}

// putWindows counts the down slots in windows that widen from the start out to
// five minutes, in equal parts of the visit, and before its end.
func (r *row) putWindows(s schedule, end float64) {
	const windows, parts = 19, 8
	for i, from := 0, 0.0; i < windows; i++ {
		to := 1.5 * math.Pow(1.35, float64(i))
		r.put(s.sentBy(to) - s.sentBy(from))
		from = to
	}
	for i := range parts {
		r.put(s.sentBy(end*float64(i+1)/parts) - s.sentBy(end*float64(i)/parts))
	}
	for _, last := range []float64{1.5, 4, 16, 64} {
		r.put(s.sentBy(end) - s.sentBy(end-last))
	}
}
