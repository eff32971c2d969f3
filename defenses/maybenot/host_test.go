package maybenot

import (
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/maybenot"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/internal/machinetest"
	"github.com/chameleon-pt/chameleon/defenses/maybenot/model"
)

const ms = time.Millisecond

type flags int

const (
	bypass flags = 1 << iota
	replace
)

func act(kind maybenot.ActionKind, timeout, duration time.Duration, f flags) *maybenot.Action {
	return &maybenot.Action{Kind: kind, Timeout: micros(timeout), Duration: micros(duration), Bypass: f&bypass != 0, Replace: f&replace != 0}
}

func pad(after time.Duration, f flags) *maybenot.Action {
	return act(maybenot.SendPadding, after, 0, f)
}

func block(after, length time.Duration, f flags) *maybenot.Action {
	return act(maybenot.BlockOutgoing, after, length, f)
}

func timer(length time.Duration, f flags) *maybenot.Action {
	return act(maybenot.UpdateTimer, 0, length, f)
}

// chain takes pairs of an event and an action: on each event in turn it takes the action.
func chain(steps ...any) *maybenot.Machine {
	m := &maybenot.Machine{States: []maybenot.State{{}}}
	for i := 0; i < len(steps); i += 2 {
		m.States[i/2].Edges[steps[i].(maybenot.Event)] = []maybenot.Edge{{To: uint32(i/2 + 1), Probability: 1}}
		m.States = append(m.States, maybenot.State{Action: steps[i+1].(*maybenot.Action)})
	}
	return m
}

// each takes an action on every one of the events.
func each(action *maybenot.Action, events ...maybenot.Event) *maybenot.Machine {
	targets := on{}
	for _, e := range events {
		targets[e] = 0
	}
	return &maybenot.Machine{States: []maybenot.State{state(action, nil, targets)}}
}

// once acts when the visit's first data comes.
func once(action *maybenot.Action) *maybenot.Machine { return chain(maybenot.NormalRecv, action) }

func bothEnds(machines ...*maybenot.Machine) model.Defense {
	var side []model.Machine
	for _, m := range machines {
		side = append(side, model.Machine{Machine: m, Text: must(m.Encode())})
	}
	return model.Defense{side, side}
}

func planOf(t testing.TB, options string, list ...model.Defense) scheduler.Plan {
	d := Definition()
	d.File.Builtin = func() []byte { return must(model.Encode(list)) }
	return machinetest.Plan(t, d, options)
}

// visited is an end whose visit began with a cell from the peer, at time 0.
func visited(t *testing.T, machines ...*maybenot.Machine) *machinetest.End {
	return machinetest.New(t, planOf(t, "", bothEnds(machines...)), scheduler.Bridge, 1).Receive(0, 1, scheduler.Data)
}

func TestEvents(t *testing.T) {
	const recv, sent = maybenot.NormalRecv, maybenot.NormalSent
	visited(t, chain(maybenot.TunnelRecv, pad(50*ms, 0), recv, pad(5*ms, 0))).Want("5:-")
	visited(t, each(pad(5*ms, 0), maybenot.PaddingRecv)).Receive(10, 1, scheduler.Lone).Receive(20, 1, scheduler.Dummy).Want("25:-")
	// Data is reported when it is queued, and again when it leaves.
	visited(t, once(block(0, 30*ms, bypass)), chain(sent, pad(ms, bypass), maybenot.TunnelSent, pad(2*ms, bypass))).Queue(10, 1).Want("11:- 13:- 30:R")
	// Padding that is held, or replaced, is reported when its timer fires.
	visited(t, once(block(0, 30*ms, bypass)), chain(recv, pad(5*ms, 0), maybenot.PaddingSent, pad(ms, bypass))).Want("6:- 30:-")
	visited(t, once(block(0, 30*ms, bypass)), chain(recv, pad(5*ms, replace), maybenot.PaddingSent, pad(ms, bypass))).Queue(1, 1).Want("6:- 30:R")
}

func TestTimers(t *testing.T) {
	const recv = maybenot.NormalRecv
	twice := func(steps ...any) *machinetest.End { return visited(t, chain(steps...)).Receive(10, 1, scheduler.Data) }
	twice(recv, pad(20*ms, 0), recv, pad(30*ms, 0)).Want("40:-")
	twice(recv, pad(20*ms, 0), recv, block(0, 0, 0)).Want("")
	for timers, want := range map[maybenot.Timers]string{maybenot.ActionTimer: "31:-", maybenot.InternalTimer: "20:-", maybenot.BothTimers: ""} {
		cancel := &maybenot.Action{Kind: maybenot.Cancel, Timers: timers}
		twice(recv, timer(30*ms, 0), maybenot.TimerBegin, pad(20*ms, 0), recv, cancel, maybenot.TimerEnd, pad(ms, 0)).Want(want)
	}
	twice(recv, block(0, 30*ms, 0), recv, &maybenot.Action{Kind: maybenot.Cancel, Timers: maybenot.BothTimers}).Queue(15, 1).Want("30:R")
	for second, want := range map[*maybenot.Action][2]string{
		timer(5*ms, 0): {"", "30:-"}, timer(5*ms, replace): {"10:-", "15:-"}, timer(40*ms, 0): {"10:-", "50:-"},
	} {
		for i, event := range []maybenot.Event{maybenot.TimerBegin, maybenot.TimerEnd} {
			twice(recv, timer(30*ms, 0), recv, second, event, pad(0, 0)).Want(want[i])
		}
	}
	// An ended machine's timer still fires.
	ending := once(pad(20*ms, 0))
	ending.States[1].Edges[recv] = []maybenot.Edge{{To: maybenot.ToEnd, Probability: 1}}
	visited(t, ending).Receive(10, 1, scheduler.Data).Want("20:-")
}

func TestBlocks(t *testing.T) {
	// A dummy at 15 ms passes only if the block that then rules can be bypassed.
	for second, want := range map[*maybenot.Action]string{
		block(10*ms, 10*ms, bypass):         "30:R-",
		block(10*ms, 10*ms, bypass|replace): "15:- 20:R",
		block(10*ms, 40*ms, bypass):         "15:- 50:R",
		block(10*ms, 0, replace):            "10:R 15:-",
	} {
		visited(t, once(block(0, 30*ms, 0)), once(second), once(pad(15*ms, bypass))).Queue(1, 1).Want(want)
	}
	visited(t, once(block(0, 30*ms, bypass)), once(block(10*ms, ms, 0)), each(pad(ms, bypass), maybenot.BlockingBegin)).Want("1:- 11:-")
	visited(t, once(block(5*ms, 0, 0)), each(pad(ms, 0), maybenot.BlockingEnd)).Want("6:-")
	visited(t, once(block(0, 30*ms, 0)), each(pad(2*ms, 0), maybenot.NormalSent)).Queue(5, 2).Queue(10, 1).Want("30:RR-R-")
}

func TestPaddingFlags(t *testing.T) {
	for _, c := range []struct {
		block, pad     flags
		empty, waiting string
	}{
		{bypass, bypass, "10:-", "10:- 30:RR"},
		{bypass, bypass | replace, "10:-", "10:R 30:R"},
		{bypass, 0, "30:-", "30:RR-"},
		{bypass, replace, "30:-", "30:RR"},
		{0, bypass, "30:-", "30:RR-"},
		{0, bypass | replace, "30:-", "30:RR"},
	} {
		visited(t, once(block(0, 30*ms, c.block)), once(pad(10*ms, c.pad))).Want(c.empty)
		visited(t, once(block(0, 30*ms, c.block)), once(pad(10*ms, c.pad))).Queue(5, 2).Want(c.waiting)
	}
	visited(t, once(pad(10*ms, replace))).Queue(5, 1).Want("5:R 10:-")
	// One waiting cell stands in for any number, and a waiting dummy can be first.
	visited(t, once(block(0, 30*ms, 0)), once(pad(10*ms, replace)), once(pad(11*ms, replace))).Want("30:-")
	visited(t, once(block(0, 30*ms, bypass)), once(pad(ms, 0)), once(pad(10*ms, bypass|replace))).Queue(5, 1).Want("10:- 30:R")
}

func TestOrderAtOneInstant(t *testing.T) {
	const recv = maybenot.NormalRecv
	// A block's end and its queue come before timers,
	visited(t, once(block(0, 10*ms, 0)), once(block(10*ms, 10*ms, 0))).Queue(5, 2).Want("10:RR")
	// internal timers before action timers,
	visited(t, chain(recv, timer(10*ms, 0), maybenot.TimerBegin, pad(10*ms, 0), maybenot.TimerEnd, pad(5*ms, 0))).Want("15:-")
	// and those go by machine.
	visited(t, once(pad(10*ms, 0)), once(block(10*ms, 10*ms, 0))).Want("10:-")
	visited(t, once(block(10*ms, 10*ms, 0)), once(pad(10*ms, 0))).Want("20:-")
	// A timeout of 0 fires after the cell that set it, and before the next of that write.
	visited(t, chain(maybenot.NormalSent, block(0, 10*ms, 0))).Queue(5, 3).Want("5:R 15:RR")
}

func TestFractionsAreOptions(t *testing.T) {
	padding := planOf(t, "padding-fraction=0.6", bothEnds(each(pad(ms, 0), maybenot.NormalSent, maybenot.PaddingSent)))
	machinetest.New(t, padding, scheduler.Client, 1).Queue(0, 2).Want("0:RR 1:- 2:- 3:-")
	blocking := planOf(t, "blocking-fraction=0.5", bothEnds(each(block(0, 10*ms, 0), maybenot.NormalSent)))
	machinetest.New(t, blocking, scheduler.Client, 1).Queue(0, 2).Queue(15, 2).Queue(40, 2).Want("0:R 10:R 15:RR 40:R 50:R")
	machinetest.Refuses(t, Definition(), "padding-fraction=1.1", "blocking-fraction=-1", "machines=missing")
}
