package maybenot

import (
	"math"
	"time"

	"github.com/chameleon-pt/chameleon/common/maybenot"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/maybenot/model"
)

// builtinFile has three defenses that differ in the bridge's rate. Each end keeps
// its rate for stretches of random length, and stops only when one runs out, so
// its last cell says little of when the page ended.
func builtinFile() []byte {
	const (
		clientPeriod      = 10 * time.Millisecond
		shortest, longest = 500 * time.Millisecond, 2500 * time.Millisecond
		window            = 900 * time.Millisecond
	)
	end := func(period time.Duration) []model.Machine {
		stretch := maybenot.Dist{Kind: maybenot.Uniform, Params: [3]float64{float64(shortest / period), float64(longest / period)}}
		return steady(period, stretch, window)
	}
	client := end(clientPeriod)
	var list []model.Defense
	for _, period := range []time.Duration{1000, 1100, 1200} {
		list = append(list, model.Defense{scheduler.Client: client, scheduler.Bridge: end(period * time.Microsecond)})
	}
	return must(model.Encode(list))
}

// steady returns the machines of an end that sends one cell a period, in stretches
// of so many cells. A stretch is the last if no data has passed for a window.
func steady(period time.Duration, stretch maybenot.Dist, window time.Duration) (side []model.Machine) {
	for _, m := range []*maybenot.Machine{pacer(period, stretch), watcher(window)} {
		side = append(side, model.Machine{Machine: m, Text: must(m.Encode())})
	}
	return side
}

// pacer blocks, and lets one cell through in each period. Its counter A holds what
// is left of the stretch. States with no action leave the slot's timer as it is.
func pacer(period time.Duration, stretch maybenot.Dist) *maybenot.Machine {
	const (
		idle = iota
		blocking
		newStretch
		running
		warned // by the watcher
		finishing
		reprieved
		resting
	)
	block := &maybenot.Action{Kind: maybenot.BlockOutgoing, Bypass: true, Replace: true, Duration: micros(24 * time.Hour)}
	slot := &maybenot.Action{Kind: maybenot.SendPadding, Bypass: true, Replace: true, Timeout: micros(period)}
	refill, countDown := &maybenot.Counter{Operation: maybenot.Set, Value: &stretch}, &maybenot.Counter{Operation: maybenot.Decrement}
	return &maybenot.Machine{FreePadding: math.MaxUint64, FreeBlocking: math.MaxUint64, States: []maybenot.State{
		idle:       state(nil, nil, on{maybenot.NormalSent: blocking, maybenot.NormalRecv: blocking}),
		blocking:   state(block, nil, on{maybenot.BlockingBegin: newStretch}),
		newStretch: state(slot, refill, on{maybenot.PaddingSent: running, maybenot.Signal: warned}),
		running:    state(slot, countDown, on{maybenot.PaddingSent: running, maybenot.CounterZero: newStretch, maybenot.Signal: warned}),
		warned:     state(nil, nil, on{maybenot.PaddingSent: finishing, maybenot.NormalSent: reprieved, maybenot.NormalRecv: reprieved}),
		finishing: state(slot, countDown, on{
			maybenot.PaddingSent: finishing, maybenot.CounterZero: resting, maybenot.NormalSent: reprieved, maybenot.NormalRecv: reprieved,
		}),
		reprieved: state(nil, nil, on{maybenot.PaddingSent: running, maybenot.Signal: warned}),
		resting:   state(&maybenot.Action{Kind: maybenot.Cancel}, nil, on{maybenot.NormalSent: blocking, maybenot.NormalRecv: blocking}),
	}}
}

// watcher signals when no data has waited or come for a window. Its counter A holds
// the cells that wait.
func watcher(window time.Duration) *maybenot.Machine {
	const (
		empty = iota
		queued
		sent
	)
	restart := &maybenot.Action{Kind: maybenot.UpdateTimer, Replace: true, Duration: micros(window)}
	up, down := &maybenot.Counter{Operation: maybenot.Increment}, &maybenot.Counter{Operation: maybenot.Decrement}
	return &maybenot.Machine{States: []maybenot.State{
		empty:  state(restart, nil, on{maybenot.NormalSent: queued, maybenot.NormalRecv: empty, maybenot.TimerEnd: maybenot.ToSignal}),
		queued: state(nil, up, on{maybenot.NormalSent: queued, maybenot.TunnelSent: sent}),
		sent:   state(nil, down, on{maybenot.NormalSent: queued, maybenot.TunnelSent: sent, maybenot.CounterZero: empty}),
	}}
}

// on gives the one target of each event.
type on map[maybenot.Event]uint32

func state(action *maybenot.Action, counterA *maybenot.Counter, targets on) maybenot.State {
	s := maybenot.State{Action: action, Counters: [2]*maybenot.Counter{counterA}}
	for event, to := range targets {
		s.Edges[event] = []maybenot.Edge{{To: to, Probability: 1}}
	}
	return s
}

func micros(d time.Duration) maybenot.Dist { return maybenot.Constant(float64(d.Microseconds())) }

// must is for machines that are made here, or that prepare has checked.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
