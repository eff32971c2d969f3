package chameleon

import (
	"slices"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
)

const ms = time.Millisecond

func TestCrossingKeepAlivesStartNoVisit(t *testing.T) {
	for _, preset := range []string{"light", "balanced", "strong"} {
		both := plans(t, "controller=steady preset="+preset)
		for _, gap := range []time.Duration{0, 10 * ms, 40 * ms, 300 * ms, 900 * ms} {
			for _, first := range []trace.Direction{trace.Up, trace.Down} {
				input := trace.Trace{{Dir: first}, {Time: gap, Dir: first.Opposite()}}
				if sent := runVisit(t, both, input, 25*ms, 1).sent; len(sent) != 2 {
					t.Errorf("%s: %v drew %d cells", preset, input, len(sent))
				}
			}
		}
	}
}

// Tor restarts its timer at any cell, so a keep-alive never answers one.
func TestStepsTakeOnlyAnAnswerToALoneCellForTraffic(t *testing.T) {
	both := plans(t, "linger=1")
	for gap, answers := range map[time.Duration]bool{0: false, 20 * ms: false, 40 * ms: true, 900 * ms: true, 1500 * ms: false} {
		for _, first := range []trace.Direction{trace.Up, trace.Down} {
			input := trace.Trace{{Dir: first}, {Time: gap, Dir: first.Opposite()}}
			if sent := runVisit(t, both, input, 25*ms, 1).sent; (len(sent) > 2) != (answers && first == trace.Up) {
				t.Errorf("%v drew %d cells", input, len(sent))
			}
		}
	}
}

func TestTheFirstGapIsHiddenWithinAStep(t *testing.T) {
	both := plans(t, "opening=0.4 stop-first=5")
	seen := func(input ...trace.Trace) (times []time.Duration) {
		for _, c := range runVisit(t, both, slices.Concat(input...), 25*ms, 1).sent {
			times = append(times, c.Time*time.Duration(c.Dir))
		}
		return times
	}
	for name, visit := range map[string]func(answer, reply time.Duration) []time.Duration{
		"a stream opens": func(answer, reply time.Duration) []time.Duration {
			return seen(burst(trace.Up, 0, 1), burst(trace.Down, answer, 1), burst(trace.Up, 450*ms+reply, 2))
		},
		"a request is answered": func(answer, _ time.Duration) []time.Duration {
			return seen(burst(trace.Up, 0, 1), burst(trace.Down, answer, 9))
		},
		"two streams open": func(second, _ time.Duration) []time.Duration {
			return seen(burst(trace.Up, 0, 1), burst(trace.Up, second, 1))
		},
	} {
		if near, far := visit(90*ms, 1*ms), visit(370*ms, 30*ms); len(near) < 1000 || !slices.Equal(near, far) {
			t.Errorf("%s: the visits begin %v and %v", name, near[:min(5, len(near))], far[:min(5, len(far))])
		}
	}
}
