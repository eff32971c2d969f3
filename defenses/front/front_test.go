package front

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
)

func plan(text string) (scheduler.Plan, error) {
	args, _ := options.ParseArgs(text)
	spec, err := Definition().Configure(args)
	if err != nil {
		return scheduler.Plan{}, err
	}
	return spec.Plan()
}

// visit queues two cells each second for so many seconds, checks that they
// leave at once, and returns the dummies' times in seconds.
func visit(t *testing.T, text string, role scheduler.Role, seed uint64, seconds int) (dummies []float64) {
	t.Helper()
	p, err := plan(text)
	if err != nil {
		t.Fatal(err)
	}
	e := scheduler.NewEndpoint(p, role, rand.New(rand.NewPCG(seed, 0)))
	take := func(until time.Duration) (carried int) {
		for at := e.Next(); at <= until; at = e.Next() {
			if cell, ok := e.Step(at); cell.Kind.Real() {
				carried++
			} else if ok {
				dummies = append(dummies, at.Seconds())
			}
		}
		return carried
	}
	for second := range time.Duration(seconds) {
		now := second * time.Second
		take(now)
		if e.Queue(now, 2*scheduler.CellSize); take(now) != 2 {
			t.Fatalf("the cells of %v were delayed", now)
		}
	}
	take(time.Hour)
	return dummies
}

func TestTimesAreRayleigh(t *testing.T) {
	var times []float64
	for seed := range uint64(500) {
		times = append(times, visit(t, "w-min=3 w-max=3 n-client=40", scheduler.Client, seed, 20)...)
	}
	slices.Sort(times)
	n, distance := float64(len(times)), 0.0
	for i, x := range times {
		distance = max(distance, math.Abs(1-math.Exp(-x*x/(2*3*3))-float64(i)/n))
	}
	if limit := 1.95 / math.Sqrt(n); n < 5000 || distance > limit { // Kolmogorov-Smirnov at 0.1%
		t.Errorf("%v times are %.4f from Rayleigh; the limit is %.4f", n, distance, limit)
	}
}

func TestCountsAreUniform(t *testing.T) {
	for role, most := range []int{3, 6} {
		seen := make([]int, most+1)
		for seed := range uint64(200 * most) {
			seen[len(visit(t, "w-max=1 n-client=3 n-server=6", scheduler.Role(role), seed, 5))]++
		}
		if seen[0] > 0 || slices.Min(seen[1:]) < 150 || slices.Max(seen) > 250 {
			t.Errorf("role %d: visits by count of dummies: %v", role, seen)
		}
	}
	if got := visit(t, "n-client=0", scheduler.Client, 1, 5); len(got) > 0 {
		t.Errorf("%d dummies with a budget of 0", len(got))
	}
}

func TestWindowsSpanTheirRange(t *testing.T) {
	var windows []float64
	for seed := range uint64(100) {
		// The median of Rayleigh times is the window times sqrt(2 ln 2).
		if times := visit(t, "w-min=2 w-max=6 n-server=3000", scheduler.Bridge, seed, 30); len(times) > 500 {
			windows = append(windows, times[len(times)/2]/math.Sqrt(2*math.Ln2))
		}
	}
	if low, high := slices.Min(windows), slices.Max(windows); math.Abs(low-2) > 0.4 || math.Abs(high-6) > 0.6 {
		t.Errorf("windows from %.2f to %.2f s, want 2 to 6", low, high)
	}
}

func TestPaddingStopsWithTheVisit(t *testing.T) {
	times := visit(t, "w-min=10 n-client=100000 quiet=2", scheduler.Client, 1, 1)
	if last := slices.Max(times); last < 1.9 || last > 2 {
		t.Errorf("the last dummy is at %v s, want just before 2", last)
	}
}

func TestOptions(t *testing.T) {
	if _, err := plan("w-min=1 w-max=13 n-client=3000 n-server=3000"); err != nil {
		t.Errorf("WFDefProxy's line: %v", err)
	}
	for _, text := range []string{"w-min=15", "w-max=0", "n-client=-1", "n-server=1.5"} {
		if _, err := plan(text); err == nil || !strings.Contains(err.Error(), "option "+strings.Split(text, "=")[0]) {
			t.Errorf("%s: got %v", text, err)
		}
	}
}
