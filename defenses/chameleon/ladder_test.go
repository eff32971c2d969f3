package chameleon

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
)

// transfer sends one way for 20 s, keeping at most window cells unacknowledged.
// It returns the Mbit/s from 13 s to 15 s, and the share of padding after that.
func transfer(t *testing.T, both [2]scheduler.Plan, sender scheduler.Role, window int, seed uint64) (megabits, padding float64) {
	const roundTrip, end = 50 * time.Millisecond, 20 * time.Second
	var ends [2]*scheduler.Endpoint
	for i := range ends {
		ends[i] = scheduler.NewEndpoint(both[i], scheduler.Role(i), rand.New(rand.NewPCG(seed, uint64(i))))
	}
	ends[sender].Queue(0, window*scheduler.CellSize)
	var acks []time.Duration
	var measured, lateReal, lateDummy float64
	for now := time.Duration(0); now < end; now += time.Millisecond {
		for role, from := range ends {
			for cell, ok := from.Step(now); ok; cell, ok = from.Step(now) {
				if err := ends[1-role].Receive(now, cell); err != nil {
					t.Fatal(err)
				}
				switch {
				case now >= 15*time.Second && cell.Kind.Real():
					lateReal++
				case now >= 15*time.Second:
					lateDummy++
				case now >= 13*time.Second && cell.Kind.Real():
					measured++
				}
				if cell.Kind.Real() {
					acks = append(acks, now+roundTrip)
				}
			}
		}
		for ; len(acks) > 0 && acks[0] <= now; acks = acks[1:] {
			ends[sender].Queue(now, scheduler.CellSize)
		}
	}
	return measured * scheduler.CellSize * 8 / 2e6, lateDummy / (lateReal + lateDummy)
}

func TestSustainedTransfersClimb(t *testing.T) {
	both := plans(t, "")
	for name, c := range map[string]struct {
		sender scheduler.Role
		window int
		want   float64
	}{
		"download that fills the queue": {scheduler.Bridge, 2 * scheduler.MaxBacklog, 20},
		"download under flow control":   {scheduler.Bridge, 500, 20},
		"upload that fills the queue":   {scheduler.Client, 2 * scheduler.MaxBacklog, 5},
		"upload under flow control":     {scheduler.Client, 200, 5},
	} {
		for seed := range uint64(3) {
			megabits, padding := transfer(t, both, c.sender, c.window, seed)
			t.Logf("%s: %.1f Mbit/s, %.0f%% padding", name, megabits, 100*padding)
			if megabits < c.want || padding > 0.7 {
				t.Errorf("%s, seed %d: %.1f Mbit/s with %.0f%% padding, want %g", name, seed, megabits, 100*padding, c.want)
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
	both := plans(t, "tier-noise=0")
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
