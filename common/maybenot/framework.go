package maybenot

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"time"
)

// Fractions bound the padding, as a share of all that an end sends, and the share
// of the time that it is blocked. 0 is no bound.
type Fractions struct{ Padding, Blocking float64 }

// Report is an event that the host saw.
type Report struct {
	Event Event
	// Machine is the index of the machine whose timer it was, for PaddingSent,
	// BlockingBegin, TimerBegin and TimerEnd.
	Machine int
}

// Order is an Action with its times drawn, for the host to carry out.
type Order struct {
	Machine           int
	Kind              ActionKind
	Timers            Timers
	Bypass, Replace   bool
	Timeout, Duration time.Duration
}

// Framework runs the machines of one end. It is not safe for concurrent use.
//
// An event takes each machine a few steps at most. But machines can set timers of
// no length for ever, pad without end, or block for a day: the host must bound those.
type Framework struct {
	runs      []run
	fractions Fractions
	random    *rand.Rand
	orders    []Order

	created, now    time.Duration
	normal, padding uint64 // packets sent
	blocking        bool
	blockBegan      time.Duration
	blocked         time.Duration // in blocks that have ended

	zeroed    [2]bool // counter A, and B, of any machine, in this call
	signals   int     // edges to ToSignal that are yet to be passed on
	signaller int
}

// run is one machine's progress.
type run struct {
	*Machine
	state    uint32
	limit    uint64
	counters [2]uint64
	padding  uint64
	order    Order
	ordered  bool
}

// NewFramework validates machines, and starts them at a time on the host's clock.
// Frameworks may share machines, which must then not change.
func NewFramework(machines []*Machine, fractions Fractions, now time.Duration, random *rand.Rand) (*Framework, error) {
	if !(fractions.Padding >= 0 && fractions.Padding <= 1 && fractions.Blocking >= 0 && fractions.Blocking <= 1) {
		return nil, errors.New("the framework's fractions must lie from 0 to 1")
	}
	f := &Framework{runs: make([]run, len(machines)), fractions: fractions, random: random}
	for i, m := range machines {
		if err := m.Validate(); err != nil {
			return nil, fmt.Errorf("machine %d: %w", i, err)
		}
		f.runs[i].Machine = m
	}
	f.Restart(now)
	return f, nil
}

// Restart makes the framework as new, without the work of validating again.
func (f *Framework) Restart(now time.Duration) {
	*f = Framework{runs: f.runs, fractions: f.fractions, random: f.random, created: now, now: now}
	for i := range f.runs {
		f.runs[i] = run{Machine: f.runs[i].Machine}
		f.enter(&f.runs[i], 0)
	}
}

// Trigger takes events that happened at one time, and returns at most one order
// for each machine: its last. The result is valid until the next call. Reports of
// the framework's own events, or for a machine that it lacks, are ignored.
func (f *Framework) Trigger(now time.Duration, reports ...Report) []Order {
	f.now, f.zeroed = max(f.now, now), [2]bool{}
	for _, r := range reports {
		f.dispatch(r)
	}
	f.passSignal()
	f.orders = f.orders[:0]
	for i := range f.runs {
		if r := &f.runs[i]; r.ordered {
			f.orders, r.ordered = append(f.orders, r.order), false
		}
	}
	return f.orders
}

func (f *Framework) dispatch(r Report) {
	switch r.Event {
	case NormalRecv, PaddingRecv, TunnelRecv, TunnelSent:
	case NormalSent:
		f.normal++
	case BlockingBegin:
		if !f.blocking {
			f.blocking, f.blockBegan = true, f.now
		}
	case BlockingEnd:
		f.blocked, f.blocking = f.timeBlocked(), false
	case PaddingSent, TimerBegin, TimerEnd:
		f.dispatchToOne(r)
		return
	default:
		return
	}
	for i := range f.runs {
		if !f.step(i, r.Event) && r.Event == BlockingBegin && i == r.Machine {
			f.spend(i)
		}
	}
}

func (f *Framework) dispatchToOne(r Report) {
	if r.Machine < 0 || r.Machine >= len(f.runs) {
		return
	}
	if r.Event == PaddingSent {
		f.padding++
		f.runs[r.Machine].padding++
	}
	if !f.step(r.Machine, r.Event) && r.Event != TimerEnd {
		f.spend(r.Machine)
	}
}

// passSignal spares a lone sender its own signal, unless another machine answers.
func (f *Framework) passSignal() {
	if f.signals == 0 {
		return
	}
	spared := -1
	if f.signals == 1 {
		spared = f.signaller
	}
	f.signals = 0
	for i := range f.runs {
		if i != spared {
			f.step(i, Signal)
		}
	}
	answered := f.signals > 0
	if f.signals = 0; answered && spared >= 0 {
		f.step(spared, Signal)
	}
}

// step moves a machine on an event, and reports whether its state changed. It
// recurses twice at most, since each counter's zero counts once in a call.
func (f *Framework) step(i int, event Event) (changed bool) {
	r := &f.runs[i]
	from := r.state
	if from == ToEnd {
		return false
	}
	to, ok := f.pick(r.States[from].Edges[event])
	switch {
	case !ok:
		return false
	case to == ToEnd:
		r.state = ToEnd
		return true
	case to == ToSignal:
		f.signals, f.signaller = f.signals+1, i
		return false
	case to != from:
		f.enter(r, to)
	}
	target := &r.States[to]
	allowed := f.allows(r, target.Action)
	if f.count(r, target) {
		changed = f.step(i, CounterZero)
		allowed = allowed && !r.ordered
	}
	if allowed {
		r.order, r.ordered = f.draw(i, target.Action), true
	}
	return changed || r.state != from
}

func (f *Framework) pick(edges []Edge) (to uint32, ok bool) {
	if edges == nil {
		return 0, false
	}
	var sum float32
	chance := f.random.Float32()
	for _, e := range edges {
		if sum += e.Probability; sum > chance {
			return e.To, true
		}
	}
	return 0, false
}

func (f *Framework) enter(r *run, state uint32) {
	r.state, r.limit = state, math.MaxUint64
	if limit := r.States[state].Action.limit(); limit != nil {
		r.limit = saturate(math.Round(limit.sample(f.random)))
	}
}

func (a *Action) limit() *Dist {
	if a == nil || a.Kind == Cancel {
		return nil
	}
	return a.Limit
}

// count applies a state's counters, and reports whether CounterZero is due.
func (f *Framework) count(r *run, s *State) (zero bool) {
	before := r.counters
	for i, c := range s.Counters {
		if c == nil {
			continue
		}
		operand := uint64(1)
		if c.Copy {
			operand = before[1-i]
		} else if c.Value != nil {
			operand = saturate(c.Value.sample(f.random))
		}
		switch c.Operation {
		case Increment:
			r.counters[i] += min(operand, math.MaxUint64-before[i])
		case Decrement:
			r.counters[i] -= min(operand, before[i])
		case Set:
			r.counters[i] = operand
		}
		if before[i] != 0 && r.counters[i] == 0 && !f.zeroed[i] {
			f.zeroed[i], zero = true, true
		}
	}
	return zero
}

func (f *Framework) draw(i int, a *Action) Order {
	o := Order{Machine: i, Kind: a.Kind, Timers: a.Timers, Bypass: a.Bypass, Replace: a.Replace}
	if a.Kind == SendPadding || a.Kind == BlockOutgoing {
		o.Timeout = a.Timeout.sampleTime(f.random)
	}
	if a.Kind == BlockOutgoing || a.Kind == UpdateTimer {
		o.Duration = a.Duration.sampleTime(f.random)
	}
	return o
}
