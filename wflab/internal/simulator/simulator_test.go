package simulator

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/defenses/defense"
)

const ms = time.Millisecond

// parse reads cells such as "0u 20d": milliseconds, and up or down.
func parse(text string) (t trace.Trace) {
	for _, word := range strings.Fields(text) {
		at, _ := time.ParseDuration(word[:len(word)-1] + "ms")
		t = append(t, trace.Cell{Time: at, Dir: map[byte]trace.Direction{'u': trace.Up, 'd': trace.Down}[word[len(word)-1]]})
	}
	return t
}

// show writes cells as parse reads them, with dummies in brackets.
func show(t trace.Trace) string {
	var words []string
	for _, c := range t {
		word := fmt.Sprintf("%d%c", c.Time.Round(ms)/ms, "d?u"[c.Dir+1])
		if c.Dummy {
			word = "(" + word + ")"
		}
		words = append(words, word)
	}
	return strings.Join(words, " ")
}

// grid has a slot at each multiple of 100 ms of its end's clock: in a visit, or
// while a cell waits.
type grid struct {
	scheduler.Passive
	link   *scheduler.Link
	action scheduler.Action
	next   time.Duration
}

func (g *grid) Start(now time.Duration)  { g.Queued(now) }
func (g *grid) Queued(now time.Duration) { g.next = max(g.next, (now + 100*ms - 1).Truncate(100*ms)) }

func (g *grid) Next() time.Duration {
	if g.link.Busy() || g.link.Backlog() > 0 {
		return g.next
	}
	return scheduler.Never
}

func (g *grid) Fire(now time.Duration) scheduler.Action {
	g.next = now + 100*ms
	return g.action
}

func gridSpec(action scheduler.Action) defense.Spec {
	return defense.Spec{Definition: defense.Definition{Prepare: func(options.Values, []byte) (scheduler.Plan, error) {
		return scheduler.Plan{Quiet: 150 * ms, NewMachine: func(l *scheduler.Link) scheduler.Machine { return &grid{link: l, action: action} }}, nil
	}}}
}

func named(t *testing.T, text string) defense.Spec {
	spec, err := defenses.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return spec
}

func defend(t *testing.T, spec defense.Spec, n Network, seed uint64, name string, input trace.Trace) (trace.Trace, Stats) {
	t.Helper()
	sim, err := New(spec, n, seed)
	if err != nil {
		t.Fatal(err)
	}
	output, stats, err := sim.Run(name, "", input)
	if err != nil {
		t.Fatal(err)
	}
	return output, stats
}

func TestSchedules(t *testing.T) {
	const frameEach10ms = 557 * 8 * 100
	fill, carry, null := gridSpec(scheduler.Fill), gridSpec(scheduler.Carry), named(t, "null")
	for _, c := range []struct {
		name        string
		spec        defense.Spec
		network     Network
		input, want string
	}{
		{"nothing", fill, Network{}, "", ""},
		{"padding", fill, Network{}, "0u 0u 150d", "0u 100u (100d) (200u) 200d (300u) (300d)"},
		// The client's clock is 10 ms ahead of the trace's.
		{"link delay", carry, Network{Delay: 10 * ms}, "0u 50d", "90u 100d"},
		{"open loop", carry, Network{}, "0u 10u 60d 70u", "0u 100u 100d 200u"},
		// The request is 90 ms late, so its answer is ready at 150, and leaves 140 ms late.
		{"closed loop", carry, Network{ClosedLoop: true}, "0u 10u 60d 70u", "0u 100u 200d 300u"},
		{"too soon to be an answer", carry, Network{ClosedLoop: true, RoundTrip: 55 * ms}, "0u 10u 60d 70u", "0u 100u 100d 200u"},
		{"bottleneck", null, Network{Rate: frameEach10ms}, "0u 0u 0u 15d 15d 100d", "10u 20u 25d 30u 35d 110d"},
	} {
		if got, _ := defend(t, c.spec, c.network, 1, "", parse(c.input)); show(got) != c.want {
			t.Errorf("%s:\n got %s\nwant %s", c.name, show(got), c.want)
		}
	}
}

// coarseVisit has many cells of both directions at one instant.
func coarseVisit(seed uint64, cells int) (t trace.Trace) {
	random := rand.New(rand.NewPCG(seed, 0))
	var now time.Duration
	for range cells {
		t = append(t, trace.Cell{Time: now, Dir: trace.Direction(2*random.IntN(2) - 1)})
		now += []time.Duration{0, 0, ms, 25 * ms, 50 * ms, 1200 * ms}[random.IntN(6)]
	}
	return t
}

func TestNullIsTheIdentity(t *testing.T) {
	for seed := range uint64(20) {
		input := coarseVisit(seed, 300)
		for _, n := range []Network{{}, DefaultNetwork(), {Delay: 25 * ms, ClosedLoop: true}, {ClosedLoop: true}} {
			got, s := defend(t, named(t, "null"), n, seed, "", input)
			if !slices.Equal(got, input) || s.BandwidthOverhead() != 0 || s.TimeOverhead() != 0 || s.Delay.Quantile(1) != 0 {
				t.Fatalf("seed %d, %+v:\n got %s\nwant %s", seed, n, show(got), show(input))
			}
		}
	}
}

func TestFullBottleneckLosesNothing(t *testing.T) {
	input := slices.Repeat(parse("0d"), 4*bufferedFrames)
	got, _ := defend(t, named(t, "null"), Network{Rate: 557 * 8 * 1000}, 1, "", input)
	if len(got) != len(input) || got[len(got)-1].Time.Round(ms) != 4*bufferedFrames*ms {
		t.Errorf("%d cells, the last at %v", len(got), got[len(got)-1].Time)
	}
}

func TestRandomnessFollowsSeedAndName(t *testing.T) {
	run := func(seed uint64, name string) string {
		got, _ := defend(t, named(t, "front"), DefaultNetwork(), seed, name, coarseVisit(1, 50))
		return show(got)
	}
	if first := run(1, "a"); first != run(1, "a") || first == run(2, "a") || first == run(1, "b") {
		t.Error("the result must depend on the seed and the name, and on nothing else")
	}
}

func TestStats(t *testing.T) {
	_, one := defend(t, gridSpec(scheduler.Fill), Network{}, 1, "", parse("0u 0u 150d"))
	var s Stats
	s.Add(&one)
	s.Add(&one)
	got := fmt.Sprintf("%d %d %d %.3f %.3f %.3f %v", s.Visits, s.Real, s.Dummy, s.BandwidthOverhead(), s.TimeOverhead(), s.TailOverhead(), s.Delay.Mean())
	if want := "2 6 8 1.333 0.333 1.000 50ms"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	for delay := time.Microsecond; delay < time.Hour; delay = (delay*11/10 + time.Microsecond).Truncate(time.Microsecond) {
		var d Delays
		d.add(0)
		d.add(delay)
		d.add(2 * time.Hour)
		if got := d.Quantile(0.5); got < delay || got > delay+delay/32 {
			t.Errorf("the median is %v, want %v", got, delay)
		}
	}
}

func TestRefusals(t *testing.T) {
	for _, n := range []Network{{Delay: -1}, {Delay: time.Minute}, {Rate: 1}, {Rate: math.NaN()}, {RoundTrip: -1}} {
		if _, err := New(named(t, "null"), n, 1); err == nil {
			t.Errorf("%+v was accepted", n)
		}
	}
}
