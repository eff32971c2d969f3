package chameleon

import (
	"slices"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
)

// Without flow control, a sender keeps the queue full. Transfers under tor's are
// tested in the simulator, which has Vegas.
func TestATransferThatFillsTheQueueClimbs(t *testing.T) {
	for _, options := range []string{"preset=steady", "smooth=0", "stream-cells=0 stream-full=0 stream-after=2"} {
		for _, dir := range []trace.Direction{trace.Down, trace.Up} {
			const cells = 100_000 // 54 MB
			sent := runVisit(t, plans(t, options), burst(dir, 0, cells), 25*time.Millisecond, 1).sent
			last := len(sent) - 1
			for sent[last].Dummy {
				last--
			}
			if took := sent[last].Time; took > 15*time.Second || len(sent) > 3*cells/2 {
				t.Errorf("%q, direction %d: took %v and %d cells", options, dir, took, len(sent))
			}
		}
	}
}

func TestPaddingEndsOnTheGrid(t *testing.T) {
	both := plans(t, "stop-first=6 stop-step=4 stop-growth=0.5 quiet=1 tiers=1")
	// The grid is 6, 10, 15, 22.5.
	for lastCell, want := range map[time.Duration]float64{0: 6, 4: 6, 7: 10, 12: 15, 16: 22.5} {
		var input trace.Trace
		for at := time.Duration(0); at <= lastCell*time.Second; at += 500 * time.Millisecond {
			input = append(input, burst(trace.Down, at, 2)...)
		}
		sent := runVisit(t, both, input, 0, 1).sent
		if got := sent[len(sent)-1].Time.Seconds(); got < want || got > want+0.5 {
			t.Errorf("traffic until %d s: padding ended at %.2f s, want %g", lastCell, got, want)
		}
	}
}

// Pages that fit the lowest tier and end in the same step leave the same trace.
func TestSmallPagesLookAlike(t *testing.T) {
	both := plans(t, "tier-noise=0 tier-backlog=5000 stop-first=12")
	times := func(input trace.Trace) (seen trace.Trace) {
		for _, c := range runVisit(t, both, slices.Concat(burst(trace.Up, 0, 2), input), 25*time.Millisecond, 5).sent {
			seen = append(seen, trace.Cell{Time: c.Time, Dir: c.Dir})
		}
		return seen
	}
	one := times(burst(trace.Down, time.Second, 20))
	other := times(slices.Concat(burst(trace.Down, 2*time.Second, 300), burst(trace.Up, 5*time.Second, 15), burst(trace.Down, 7*time.Second, 70)))
	if !slices.Equal(one, other) {
		t.Fatalf("traces of %d and %d cells differ", len(one), len(other))
	}
}
