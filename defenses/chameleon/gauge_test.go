package chameleon

import (
	"math/rand/v2"
	"testing"
	"time"
)

// gaugedRate returns the mean rate that a gauge grants, of the 1,000 cells a
// second asked for, and the longest that a cell then waits. The link carries
// capacity, and adds a delay that is none of our doing.
func gaugedRate(capacity float64, foreign func(clock time.Duration) time.Duration) (mean float64, longestWait time.Duration) {
	const settled, end = 10 * time.Second, 100 * time.Minute // the stamps wrap at 72
	var (
		g            gauge
		cells, total float64
		busyUntil    time.Duration
	)
	for clock := time.Duration(0); clock < end; clock += probeEvery {
		busyUntil = max(busyUntil, clock)
		wait := busyUntil - clock
		g.granted = 0
		// The peer's clock has an offset, and runs fast.
		g.sample(clock, probe{stampOf(clock), stampOf(clock + wait + foreign(clock) + time.Hour + clock/10_000), int(cells), clock})
		sent := g.limit(clock, 1000, 1) * probeEvery.Seconds()
		cells, busyUntil = cells+sent, busyUntil+time.Duration(sent/capacity*float64(time.Second))
		if clock >= settled {
			total, longestWait = total+sent, max(longestWait, wait)
		}
	}
	return total / (end - settled).Seconds(), longestWait
}

func TestTheGaugeFindsTheLinksRate(t *testing.T) {
	for _, capacity := range []float64{200, 900} {
		if rate, wait := gaugedRate(capacity, func(time.Duration) time.Duration { return 0 }); rate < 0.85*capacity || rate > capacity*1.001 || wait > 400*ms {
			t.Errorf("a link of %g cells a second got %.0f, and waits of %v", capacity, rate, wait)
		}
	}
}

func TestOthersDelaysDoNotStarveTheLink(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	jitter := func(most time.Duration) time.Duration { return time.Duration(random.Float64() * float64(most)) }
	for name, c := range map[string]struct {
		delay func(time.Duration) time.Duration
		least float64
	}{
		"mild jitter":          {func(time.Duration) time.Duration { return jitter(80 * ms) }, 999},
		"a longer route":       {func(clock time.Duration) time.Duration { return min(clock/time.Minute, 1) * 300 * ms }, 990},
		"heavy jitter":         {func(time.Duration) time.Duration { return jitter(200 * ms) }, 600},
		"someone else's queue": {func(clock time.Duration) time.Duration { return min(clock/time.Second, 1) * (300*ms + jitter(100*ms)) }, 600},
	} {
		if rate, _ := gaugedRate(1e5, c.delay); rate < c.least {
			t.Errorf("%s: %.0f cells a second, want %g", name, rate, c.least)
		}
	}
}
