package transcript

import (
	"slices"

	"github.com/chameleon-pt/chameleon/common/scheduler"
)

// schedule is the decisions from the first that sets a rate, in seconds from it.
// The last one is a stop.
type schedule struct {
	times, down, up []float64
	sent            []float64 // down slots before each
	ups             float64
	pauses          int // each stop or lone cell that more follows
}

func newSchedule(decisions []scheduler.Decision) (s schedule) {
	sent := 0.0
	for i, d := range decisions {
		at := (d.At - decisions[0].At).Seconds()
		if i > 0 {
			before, lasted := decisions[i-1], at-s.times[i-1]
			sent, s.ups = sent+lasted*float64(before.Down), s.ups+lasted*float64(before.Up)
			if before.Down+before.Up == 0 && lasted > 0 {
				s.pauses++
			}
		}
		s.times, s.sent = append(s.times, at), append(s.sent, sent)
		s.down, s.up = append(s.down, float64(d.Down)), append(s.up, float64(d.Up))
	}
	return s
}

// sentBy returns the down slots before a time.
func (s schedule) sentBy(at float64) float64 {
	next, _ := slices.BinarySearch(s.times, at)
	if next == 0 {
		return 0
	}
	return s.sent[next-1] + s.down[next-1]*(at-s.times[next-1])
}

// stretch is a time in which a rate stays above a floor.
type stretch struct {
	start, end float64
	// The slots above the floor come near to the real cells, if the rate follows them.
	excess float64
}

func (s stretch) length() float64 { return s.end - s.start }

// stretchesAbove takes the rates of one direction.
func (s schedule) stretchesAbove(rates []float64, floor float64) (all []stretch) {
	for i, rate := range rates[:len(rates)-1] {
		if rate <= floor {
			continue
		}
		if i == 0 || rates[i-1] <= floor {
			all = append(all, stretch{start: s.times[i]})
		}
		last := &all[len(all)-1]
		last.end = s.times[i+1]
		last.excess += (rate - floor) * (s.times[i+1] - s.times[i])
	}
	return all
}
