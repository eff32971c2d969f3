package maybenot

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"time"
)

type on map[Event]uint32

func state(action *Action, targets on, counters ...*Counter) State {
	s := State{Action: action}
	copy(s.Counters[:], counters)
	for event, to := range targets {
		s.Edges[event] = []Edge{{to, 1}}
	}
	return s
}

func machine(states ...State) *Machine { return &Machine{States: states} }

func with(m *Machine, budgets Machine) *Machine {
	budgets.States = m.States
	return &budgets
}

// An action's tag is its time in microseconds, by which a trace knows it.
func act(kind ActionKind, tag float64, limit ...float64) *Action {
	a := &Action{Kind: kind, Timeout: Constant(tag), Duration: Constant(tag)}
	if len(limit) > 0 {
		a.Limit = new(Constant(limit[0]))
	}
	return a
}

func pad(tag float64, limit ...float64) *Action { return act(SendPadding, tag, limit...) }

func counter(op Operation, x float64) *Counter {
	return &Counter{Operation: op, Value: new(Constant(x))}
}

// play takes calls such as "NormalSent+PaddingSent:1@5": a batch of two events, the
// second for machine 1, at 5 ms. It returns each call's tags, or - for none.
func play(t *testing.T, f *Framework, calls string) string {
	events := map[string]Event{}
	for e := range Signal + 1 {
		events[e.String()] = e
	}
	var results []string
	for call := range strings.FieldsSeq(calls) {
		batch, at, _ := strings.Cut(call, "@")
		var reports []Report
		for text := range strings.SplitSeq(batch, "+") {
			name, index, _ := strings.Cut(text, ":")
			event, ok := events[name]
			if !ok {
				t.Fatalf("no event %s", name)
			}
			machine, _ := strconv.Atoi(index)
			reports = append(reports, Report{event, machine})
		}
		ms, _ := strconv.Atoi(at)
		var tags []string
		for _, o := range f.Trigger(time.Duration(ms)*time.Millisecond, reports...) {
			tags = append(tags, fmt.Sprint(max(o.Timeout, o.Duration).Microseconds()))
		}
		if tags == nil {
			tags = []string{"-"}
		}
		results = append(results, strings.Join(tags, ","))
	}
	return strings.Join(results, " ")
}

type rule struct {
	name        string
	machines    []*Machine
	fractions   Fractions
	calls, want string
}

func check(t *testing.T, rules []rule) {
	for _, r := range rules {
		f, err := NewFramework(r.machines, r.fractions, 0, rand.New(rand.NewPCG(1, 2)))
		if err != nil {
			t.Fatalf("%s: %v", r.name, err)
		}
		if got := play(t, f, r.calls); got != r.want {
			t.Errorf("%s: %s gave %q, want %q", r.name, r.calls, got, r.want)
		}
		f.Restart(0)
		if got := play(t, f, r.calls); got != r.want {
			t.Errorf("%s: after a restart, %s gave %q, want %q", r.name, r.calls, got, r.want)
		}
	}
}

func all(machines ...*Machine) []*Machine { return machines }

// answers takes its action on each of the events.
func answers(action *Action, events ...Event) *Machine {
	targets := on{}
	for _, e := range events {
		targets[e] = 0
	}
	return machine(state(action, targets))
}

func TestSteps(t *testing.T) {
	shared := []Event{NormalRecv, PaddingRecv, TunnelRecv, NormalSent, TunnelSent, BlockingBegin, BlockingEnd}
	own := []Event{PaddingSent, TimerBegin, TimerEnd}
	check(t, []rule{
		{name: "state 0 acts only when an edge leads to it", machines: all(answers(pad(1), NormalSent)),
			calls: "NormalRecv NormalSent NormalRecv", want: "- 1 -"},
		{name: "events for all", machines: all(answers(pad(1), shared...), answers(pad(2), shared...)),
			calls: "NormalRecv PaddingRecv TunnelRecv NormalSent TunnelSent BlockingBegin:1 BlockingEnd", want: "1,2 1,2 1,2 1,2 1,2 1,2 1,2"},
		{name: "events for one", machines: all(answers(pad(1), own...), answers(pad(2), own...)),
			calls: "PaddingSent:1 TimerBegin:0 TimerEnd:1 PaddingSent:2 TimerEnd:-1", want: "2 1 2 - -"},
		{name: "a host cannot report internal events", machines: all(answers(pad(1), LimitReached, CounterZero, Signal)),
			calls: "LimitReached CounterZero Signal", want: "- - -"},
		{name: "a batch's later action overwrites", calls: "NormalSent+NormalSent", want: "2",
			machines: all(machine(state(nil, on{NormalSent: 1}), state(pad(1), on{NormalSent: 2}), state(pad(2), nil)))},
		{name: "no action, or a refused one, leaves the slot", calls: "NormalSent+NormalSent+NormalSent", want: "1",
			machines: all(machine(state(nil, on{NormalSent: 1}), state(pad(1), on{NormalSent: 2}), state(nil, on{NormalSent: 3}), state(pad(3, 0), nil)))},
		{name: "the end is for good, and leaves the slot", calls: "NormalSent+PaddingSent NormalSent", want: "1 -",
			machines: all(machine(state(pad(1, 1), on{NormalSent: 0, PaddingSent: ToEnd})))},
	})
}

func TestLimits(t *testing.T) {
	limited := func(action *Action, event Event) *Machine {
		return machine(state(action, on{NormalSent: 0, event: 0, LimitReached: 1}), state(pad(9), on{NormalSent: 0}))
	}
	check(t, []rule{
		{name: "a limit of n pads n times, and is drawn again on entry", machines: all(limited(pad(1, 2), PaddingSent)),
			calls: "NormalSent PaddingSent PaddingSent NormalSent PaddingSent PaddingSent", want: "1 1 9 1 1 9"},
		{name: "an edge to the same state keeps the limit", machines: all(limited(pad(1, 2), PaddingSent)),
			calls: "PaddingSent NormalSent NormalSent PaddingSent", want: "1 1 1 9"},
		{name: "a limit is rounded", machines: all(limited(pad(1, 1.5), PaddingSent)), calls: "PaddingSent PaddingSent", want: "1 9"},
		{name: "a limit of 0 allows nothing, and raises nothing", machines: all(limited(pad(1, 0), PaddingSent)), calls: "NormalSent", want: "-"},
		{name: "reaching the limit empties the slot", machines: all(answers(pad(1, 1), PaddingSent, NormalSent)),
			calls: "PaddingSent NormalSent", want: "- -"},
		{name: "an event with no edge spends too", machines: all(limited(pad(1, 1), NormalSent)), calls: "PaddingSent", want: "9"},
		{name: "a change of state spends nothing", calls: "PaddingSent PaddingSent", want: "1 9",
			machines: all(machine(state(nil, on{PaddingSent: 1}), state(pad(1, 1), on{LimitReached: 2}), state(pad(9), nil)))},
		{name: "only the named machine spends on a block", calls: "BlockingBegin:1", want: "1,9",
			machines: all(limited(act(BlockOutgoing, 1, 1), BlockingBegin), limited(act(BlockOutgoing, 2, 1), BlockingBegin))},
		{name: "a timer's start spends, and its end does not", machines: all(limited(act(UpdateTimer, 1, 1), TimerEnd)),
			calls: "TimerEnd TimerEnd TimerBegin", want: "1 1 9"},
		{name: "a timer and a block need some limit left", calls: "NormalSent", want: "-",
			machines: all(answers(act(UpdateTimer, 1, 0), NormalSent), answers(act(BlockOutgoing, 1, 0), NormalSent))},
		{name: "Cancel has no limit", machines: all(answers(act(Cancel, 1, 0), PaddingSent)), calls: "PaddingSent PaddingSent", want: "0 0"},
	})
}

func TestFractions(t *testing.T) {
	padder := func(tag float64) *Machine { return answers(pad(tag), NormalRecv) }
	blocker := answers(act(BlockOutgoing, 1), NormalRecv)
	replacing := act(BlockOutgoing, 1)
	replacing.Replace = true
	check(t, []rule{
		{name: "a machine's padding fraction", machines: all(with(padder(1), Machine{PaddingFraction: 0.5}), padder(2)),
			calls: "NormalRecv PaddingSent+NormalRecv NormalSent+NormalRecv NormalSent+PaddingSent:1+NormalRecv", want: "1,2 2 2 1,2"},
		{name: "the framework's counts all padding", machines: all(padder(1), padder(2)), fractions: Fractions{Padding: 0.5},
			calls: "NormalRecv NormalSent+PaddingSent:1+NormalRecv NormalSent+NormalRecv", want: "1,2 - 1,2"},
		{name: "free padding overrides both", machines: all(with(padder(1), Machine{FreePadding: 2, PaddingFraction: 0.1})), fractions: Fractions{Padding: 0.1},
			calls: "PaddingSent+NormalRecv PaddingSent+NormalRecv", want: "1 -"},
		{name: "but not the limit", machines: all(with(answers(pad(1, 0), NormalRecv), Machine{FreePadding: 2})), calls: "NormalRecv", want: "-"},
		{name: "a fraction of nothing passes before the limit is asked", machines: all(with(answers(pad(1, 0), NormalRecv), Machine{PaddingFraction: 0.5})),
			calls: "NormalRecv NormalSent+NormalRecv", want: "1 -"},
		{name: "a machine's blocking fraction", machines: all(with(blocker, Machine{BlockingFraction: 0.5})),
			calls: "NormalRecv BlockingBegin@10 NormalRecv@19 NormalRecv@20 BlockingEnd@30 NormalRecv@40 NormalRecv@41", want: "1 - 1 - - - 1"},
		{name: "the framework's, where a second start changes nothing", machines: all(blocker), fractions: Fractions{Blocking: 0.5},
			calls: "BlockingBegin@10 BlockingBegin@15 NormalRecv@20 BlockingEnd@20 BlockingEnd@30 NormalRecv@30", want: "- - - - - 1"},
		{name: "free blocking overrides both", machines: all(with(blocker, Machine{FreeBlocking: 5000, BlockingFraction: 0.1})), fractions: Fractions{Blocking: 0.1},
			calls: "BlockingBegin NormalRecv@4 NormalRecv@5", want: "- 1 -"},
		{name: "an open block may always be replaced", machines: all(answers(replacing, NormalRecv)), fractions: Fractions{Blocking: 0.1},
			calls: "BlockingBegin NormalRecv@10 BlockingEnd+NormalRecv@10", want: "- 1 -"},
	})
	for _, bad := range []Fractions{{Padding: 1.1}, {Blocking: -1}, {Padding: math.NaN()}} {
		if _, err := NewFramework(nil, bad, 0, nil); err == nil {
			t.Errorf("%v passed", bad)
		}
	}
}

func TestCounters(t *testing.T) {
	// NormalRecv applies the first counters, and NormalSent the second.
	counting := func(first, second []*Counter, atZero *Action) *Machine {
		targets := on{NormalRecv: 1, NormalSent: 2, CounterZero: 3}
		return machine(state(nil, targets, counter(Set, 9)), state(nil, targets, first...), state(pad(1), targets, second...), state(atZero, targets))
	}
	of := func(counters ...*Counter) []*Counter { return counters }
	down, copied := &Counter{Operation: Decrement}, &Counter{Operation: Set, Copy: true, Value: new(Constant(7))}
	once := counting(of(counter(Set, 1)), of(down), pad(9))
	check(t, []rule{
		{name: "a value is truncated, the default is 1, and 0 stays 0", machines: all(counting(of(counter(Increment, 2.9)), of(down), pad(9))),
			calls: "NormalSent NormalRecv NormalSent NormalSent NormalSent", want: "1 - 1 9 1"},
		{name: "an increment saturates", machines: all(counting(of(counter(Increment, 1e30)), of(counter(Increment, 1)), pad(9))),
			calls: "NormalRecv NormalSent", want: "- 1"},
		{name: "B too, and by any operation", machines: all(counting(of(nil, counter(Set, 5)), of(nil, counter(Set, 0)), pad(9))),
			calls: "NormalRecv NormalSent", want: "- 9"},
		{name: "a copy is of the value before the step", machines: all(counting(of(nil, counter(Set, 5)), of(counter(Set, 3), copied), pad(9))),
			calls: "NormalRecv NormalSent NormalSent", want: "- 9 1"},
		{name: "the state acts if its zero leaves the slot empty", machines: all(counting(of(counter(Set, 1)), of(down), nil)),
			calls: "NormalRecv NormalSent", want: "- 1"},
		{name: "machines share a call's flags", machines: all(once, once, counting(of(nil, counter(Set, 1)), of(nil, down), pad(8))),
			calls: "NormalRecv NormalSent NormalRecv NormalSent", want: "- 9,1,8 - 9,1,8"},
		{name: "two zeros are one step", calls: "NormalRecv NormalSent", want: "- 8", machines: all(machine(
			state(nil, on{NormalRecv: 1}), state(nil, on{NormalSent: 2}, counter(Set, 1), counter(Set, 1)),
			state(nil, on{CounterZero: 3}, down, down), state(pad(8), on{CounterZero: 4}), state(pad(9), nil)))},
		{name: "a way round by a zero is a change, and spends nothing", calls: "NormalRecv PaddingSent PaddingSent", want: "1 1 1", machines: all(machine(
			state(pad(1, 1), on{NormalRecv: 0, PaddingSent: 1}, counter(Set, 1)), state(nil, on{CounterZero: 0}, down)))},
	})
}

func TestSignals(t *testing.T) {
	sender := func(tag float64) *Machine { return machine(state(pad(tag), on{NormalSent: ToSignal, Signal: 0})) }
	echo := machine(state(nil, on{NormalSent: ToSignal, Signal: ToSignal}))
	answerer, listener := machine(state(nil, on{Signal: ToSignal})), answers(pad(3), Signal)
	check(t, []rule{
		{name: "a lone sender is left out", machines: all(sender(1), listener), calls: "NormalSent NormalRecv", want: "3 -"},
		{name: "two senders are not", machines: all(sender(1), sender(2), listener), calls: "NormalSent", want: "1,2,3"},
		{name: "nor one that sends twice", machines: all(sender(1), listener), calls: "NormalSent+NormalSent", want: "1,3"},
		{name: "an answer reaches the sender", machines: all(sender(1), answerer), calls: "NormalSent NormalRecv", want: "1 -"},
		{name: "an answer to all is dropped", machines: all(echo, echo, listener), calls: "NormalSent NormalRecv", want: "3 -"},
		{name: "the sender's reply waits for the next call", machines: all(echo, answerer, listener), calls: "NormalSent NormalRecv", want: "3 3"},
		{name: "a signal is no change, so it spends", calls: "PaddingSent", want: "9",
			machines: all(machine(state(pad(1, 1), on{PaddingSent: ToSignal, LimitReached: 1}), state(pad(9), nil)))},
	})
}

func TestEdgesAreTakenByTheirProbabilities(t *testing.T) {
	const calls = 10_000
	m := machine(state(pad(1), nil), state(pad(2), nil))
	for i := range m.States {
		m.States[i].Edges[NormalSent] = []Edge{{0, 0.2}, {1, 0.5}}
	}
	f, err := NewFramework(all(m), Fractions{}, 0, rand.New(rand.NewPCG(1, 2)))
	if err != nil {
		t.Fatal(err)
	}
	got := play(t, f, strings.Repeat("NormalSent ", calls))
	for tag, want := range map[string]float64{"1": 0.2, "2": 0.5, "-": 0.3} {
		if share := float64(strings.Count(got, tag)) / calls; math.Abs(share-want) > 0.015 {
			t.Errorf("%s came in %.3f of the calls, want %.1f", tag, share, want)
		}
	}
}
