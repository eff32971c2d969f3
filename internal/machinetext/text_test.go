package machinetext

import (
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/chameleon-pt/chameleon/common/maybenot"
)

func read(text string) (*maybenot.Machine, error) {
	var r Reader
	for i, line := range strings.Split(strings.TrimSpace(text), "\n") {
		if err := r.Read(i+1, line); err != nil {
			return nil, fmt.Errorf("%d: %w", i+1, err)
		}
	}
	m, line, err := r.Machine()
	if err != nil {
		return nil, fmt.Errorf("%d: %w", line, err)
	}
	return m, nil
}

const sample = `
free-padding unlimited
FREE-BLOCKING 1.001 ms
blocking-fraction .5
state Idle
	on normalsent , NormalRecv go hold 0.25,end 0.5
state hold
	block after 0 for SkewNormal(1s,2µs,3) plus -1e-3MS replace limit 4 bypass
	counter A decrement
	counter b set copy Binomial(10, 0.5) max 7
	on Signal go signal
state 2
	timer for LogNormal(1, 2) max 1.5s
	on TimerEnd go idle
state last
	cancel both
`

func TestMeaning(t *testing.T) {
	want := &maybenot.Machine{FreePadding: math.MaxUint64, FreeBlocking: 1001, BlockingFraction: 0.5, States: []maybenot.State{
		{},
		{
			Action: &maybenot.Action{
				Kind: maybenot.BlockOutgoing, Bypass: true, Replace: true, Limit: new(maybenot.Constant(4)),
				Duration: maybenot.Dist{Kind: maybenot.SkewNormal, Params: [3]float64{1e6, 2, 3}, Start: -1},
			},
			Counters: [2]*maybenot.Counter{
				{Operation: maybenot.Decrement},
				{Operation: maybenot.Set, Copy: true, Value: &maybenot.Dist{Kind: maybenot.Binomial, Trials: 10, Params: [3]float64{0.5}, Max: 7}},
			},
		},
		{Action: &maybenot.Action{Kind: maybenot.UpdateTimer, Duration: maybenot.Dist{Kind: maybenot.LogNormal, Params: [3]float64{1, 2}, Max: 1.5e6}}},
		{Action: &maybenot.Action{Kind: maybenot.Cancel, Timers: maybenot.BothTimers}},
	}}
	edges := []maybenot.Edge{{To: 1, Probability: 0.25}, {To: maybenot.ToEnd, Probability: 0.5}}
	want.States[0].Edges[maybenot.NormalSent], want.States[0].Edges[maybenot.NormalRecv] = edges, edges
	want.States[1].Edges[maybenot.Signal] = []maybenot.Edge{{To: maybenot.ToSignal, Probability: 1}}
	want.States[2].Edges[maybenot.TimerEnd] = []maybenot.Edge{{To: 0, Probability: 1}}
	if got, err := read(sample); err != nil {
		t.Error(err)
	} else if !reflect.DeepEqual(got, want) {
		t.Errorf("got\n%s", Format(got))
	}
}

func TestFaults(t *testing.T) {
	var edges, states strings.Builder
	for i := range maxStates {
		fmt.Fprintf(&states, "state s%d\n", i)
	}
	for i := range MaxEdges {
		fmt.Fprintf(&edges, "s%d 0.001, ", i)
	}
	for lines, want := range map[string]string{
		"pad after 10":                              "2: expected a time with its unit",
		"pad after 10 min":                          "2: expected a time with its unit",
		"pad after 10m":                             "2: expected a time with its unit",
		"pad after NaN":                             "2: expected a time with its unit",
		"pad after 1e308s":                          "2: expected a time with its unit",
		"pad after 1,5ms":                           "2: expected a time with its unit",
		"pad after":                                 "2: the line ends before a time",
		"pad 1ms":                                   `2: expected "after", and found "1ms"`,
		"pad after 0 limit 1,000":                   "2: expected the end of the line",
		"pad after 0 limit 3ms":                     "2: expected a number",
		"pad after 0 limit 1 limit 2":               "2: expected the end of the line",
		"pad after nan:1":                           "2: expected the bits of a NaN",
		"pad after Gauss(1ms, 2ms)":                 `2: expected "Uniform" or "Normal"`,
		"pad after Normal(1ms)":                     `2: expected "," in Normal(mean, deviation)`,
		"pad after Uniform(2ms, 1ms)":               "2: Uniform(2000, 1000) needs",
		"timer for 1s bypass":                       "2: expected the end of the line",
		"cancel both\npad after 0":                  "3: the state has an action already",
		"counter c set":                             `2: expected "a" or "b"`,
		"counter a set Poisson(0)":                  "2: Poisson(0) needs",
		"counter a set\ncounter a set":              "3: the state changes counter a already",
		"on Sent go a":                              `2: expected "NormalRecv" or`,
		"on Signal go b\nstate c":                   "2: the machine has no state b",
		"on Signal go a, end":                       "2: the probabilities sum to 2",
		"on Signal go a 0,5":                        "2: a probability is 0",
		"on Signal go a 50%":                        "2: expected a number",
		"on Signal go a 0.1, A 0.1":                 "2: two edges lead to a",
		"on Signal go a 0.1\non Signal go end 0.1":  "3: the state has edges on Signal already",
		"on Signal go " + edges.String() + "a 0.01": "2: there are more than the limit of 256 edges",
		"state A":                                   "2: the machine has a state a already",
		"state end":                                 "2: end has a meaning of its own",
		"state \x1b":                                `2: expected a state's name, of up to 64 letters, digits, - and _, and found "\x1b"`,
		"send":                                      "2: expected state, pad,",
		"free-padding -1":                           "2: expected a whole number",
		"free-blocking 0.5us":                       "2: the time must be a whole number",
		"free-blocking 100":                         "2: expected a time with its unit",
		"padding-fraction 50":                       "2: a fraction must lie from 0 to 1",
		"free-padding 1\nfree-padding 1":            "3: the machine has a free-padding already",
		strings.Repeat("(", maxLine+1):              "2: the line is longer",
		states.String():                             "100001: the machine has more than the limit",
	} {
		if _, err := read("state a\n" + lines); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%.60q: got %v, want %q", lines, err, want)
		}
	}
	if _, err := read("pad after 0"); err == nil || !strings.HasPrefix(err.Error(), "1: expected state, free-padding") {
		t.Errorf("an action before any state: %v", err)
	}
}

// wantRoundTrip compares strings, which hold every bit, and in which NaN equals itself.
func wantRoundTrip(t rapid.TB, m *maybenot.Machine) {
	want, err := m.Encode()
	if err != nil {
		t.Fatal(err)
	}
	again, err := read(Format(m))
	if err != nil {
		t.Fatalf("%v, in\n%s", err, Format(m))
	}
	if got, err := again.Encode(); got != want {
		t.Fatalf("%s\nbecame\n%s%v", Format(m), Format(again), err)
	}
}

func TestRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		budget := rapid.OneOf(rapid.Uint64(), rapid.Uint64Range(0, 2*maxExact))
		fraction := anyFloat().Filter(func(x float64) bool { return !(x < 0 || x > 1) })
		m := &maybenot.Machine{
			FreePadding: budget.Draw(t, "padding"), PaddingFraction: fraction.Draw(t, "fraction"),
			FreeBlocking: budget.Draw(t, "blocking"), BlockingFraction: fraction.Draw(t, "fraction"),
		}
		count := rapid.Uint32Range(1, 6).Draw(t, "states")
		m.States = rapid.SliceOfN(anyState(count), int(count), int(count)).Draw(t, "state")
		wantRoundTrip(t, m)
	})
}

func anyFloat() *rapid.Generator[float64] {
	return rapid.OneOf(
		rapid.Float64Range(0, 1), rapid.Float64(), rapid.Map(rapid.Uint64(), math.Float64frombits),
		rapid.Map(rapid.Int64Range(-2*maxExact, 2*maxExact), func(n int64) float64 { return float64(n) }),
		rapid.SampledFrom([]float64{0, math.Copysign(0, -1), math.Inf(1), math.Inf(-1), math.NaN(), math.Float64frombits(0xfff0000000000001)}),
	)
}

func anyDist() *rapid.Generator[maybenot.Dist] {
	return rapid.Custom(func(t *rapid.T) maybenot.Dist {
		d := maybenot.Dist{Kind: maybenot.DistKind(rapid.IntRange(0, int(maybenot.Beta)).Draw(t, "kind")), Trials: rapid.Uint64Range(0, 1e9).Draw(t, "trials")}
		x := rapid.SliceOfN(anyFloat(), 5, 5).Draw(t, "numbers")
		d.Params, d.Start, d.Max = [3]float64(x), x[3], x[4]
		m := maybenot.Machine{States: []maybenot.State{{Counters: [2]*maybenot.Counter{{Value: &d}}}}}
		if m.Validate() != nil {
			return maybenot.Constant(float64(d.Trials))
		}
		return d
	})
}

func anyState(states uint32) *rapid.Generator[maybenot.State] {
	action := rapid.Custom(func(t *rapid.T) maybenot.Action {
		return maybenot.Action{
			Kind: maybenot.ActionKind(rapid.IntRange(0, 3).Draw(t, "kind")), Timers: maybenot.Timers(rapid.IntRange(0, 2).Draw(t, "timers")),
			Bypass: rapid.Bool().Draw(t, "bypass"), Replace: rapid.Bool().Draw(t, "replace"),
			Timeout: anyDist().Draw(t, "timeout"), Duration: anyDist().Draw(t, "duration"), Limit: rapid.Ptr(anyDist(), true).Draw(t, "limit"),
		}
	})
	counter := rapid.Ptr(rapid.Custom(func(t *rapid.T) maybenot.Counter {
		return maybenot.Counter{
			Operation: maybenot.Operation(rapid.IntRange(0, 2).Draw(t, "operation")),
			Copy:      rapid.Bool().Draw(t, "copy"), Value: rapid.Ptr(anyDist(), true).Draw(t, "value"),
		}
	}), true)
	target := rapid.OneOf(rapid.Uint32Range(0, states-1), rapid.Uint32Min(maybenot.ToSignal))
	return rapid.Custom(func(t *rapid.T) maybenot.State {
		s := maybenot.State{Action: rapid.Ptr(action, true).Draw(t, "action"), Counters: [2]*maybenot.Counter{counter.Draw(t, "a"), counter.Draw(t, "b")}}
		for event := range s.Edges {
			targets := rapid.SliceOfNDistinct(target, 0, 2, rapid.ID).Draw(t, "targets")
			for _, to := range targets {
				most := 1 / float32(len(targets))
				chance := rapid.OneOf(rapid.Float32Range(math.SmallestNonzeroFloat32, most), rapid.Just(most), rapid.Just(math.Float32frombits(0xffc00001)))
				s.Edges[event] = append(s.Edges[event], maybenot.Edge{To: to, Probability: chance.Draw(t, "chance")})
			}
		}
		return s
	})
}

// FuzzRead holds that whatever is read is valid, and can be written without loss.
func FuzzRead(f *testing.F) {
	f.Add(sample)
	f.Add("state a\npad after Uniform(-0, 1e300us) max nan:7ff8000000000000\non Signal go a nan:7fc00000")
	f.Fuzz(func(t *testing.T, text string) {
		if m, err := read(text); err == nil && len(m.States) > 0 {
			wantRoundTrip(t, m)
		}
	})
}
