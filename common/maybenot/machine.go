// Package maybenot reads, writes and runs the machines of the Maybenot framework
// (Pulls and Witwer, WPES 2023), in format 02 as its release 2.2.2 has it.
//
// A machine is a probabilistic automaton that pads and blocks one end of a link.
// [Decode] reads one, and a [Framework] runs several. The package has no clock and
// does no I/O: its host reports events, and owns the timers and the queue.
package maybenot

import (
	"math"
	"strconv"
)

// Machine is one automaton. It begins in state 0, but takes that state's action
// only when an edge leads there.
type Machine struct {
	// FreePadding packets are exempt from every fraction. PaddingFraction then
	// bounds the machine's padding, as a share of that and the normal packets sent.
	// A fraction of 0 is no bound.
	FreePadding     uint64
	PaddingFraction float64
	// FreeBlocking, in microseconds, and BlockingFraction do so for time blocked.
	FreeBlocking     uint64
	BlockingFraction float64

	States []State
}

// State is what a machine does when an edge leads to it, and where it goes next.
type State struct {
	Action   *Action
	Counters [2]*Counter // A and B
	// Edges holds a list for each Event, or nil to ignore it.
	Edges [Signal + 1][]Edge
}

// Edge leads to a state's index, ToEnd or ToSignal. If the probabilities of a
// list sum to less than 1, the rest is the chance that nothing happens.
type Edge struct {
	To          uint32
	Probability float32
}

// The targets that are not states.
const (
	ToEnd    uint32 = math.MaxUint32     // the machine stops for good
	ToSignal uint32 = math.MaxUint32 - 1 // it stays put, and the others get Signal
)

// Event is what moves a machine.
type Event uint8

// The host reports all but LimitReached, CounterZero and Signal.
const (
	NormalRecv    Event = iota // a received packet proves to be data
	PaddingRecv                // a received packet proves to be padding
	TunnelRecv                 // any packet arrives; it comes before those two
	NormalSent                 // a packet of data is queued, even during a block
	PaddingSent                // a padding timer fires, whatever then leaves
	TunnelSent                 // any packet leaves
	BlockingBegin              // a blocking timer fires, even if the block stays as it was
	BlockingEnd                // the block runs out
	LimitReached               // the state has used up its action's limit
	CounterZero                // a counter has fallen to 0
	TimerBegin                 // the internal timer is started or moved
	TimerEnd                   // the internal timer runs out
	Signal                     // another machine took an edge to ToSignal
)

func (e Event) String() string {
	if e > Signal {
		return "Event(" + strconv.Itoa(int(e)) + ")"
	}
	return [...]string{
		"NormalRecv", "PaddingRecv", "TunnelRecv", "NormalSent", "PaddingSent", "TunnelSent", "BlockingBegin",
		"BlockingEnd", "LimitReached", "CounterZero", "TimerBegin", "TimerEnd", "Signal",
	}[e]
}

// Action is what a state asks of the host. Its times are in microseconds.
type Action struct {
	Kind   ActionKind
	Timers Timers // for Cancel
	// Bypass lets padding pass a block, if both have it.
	Bypass bool
	// Replace lets a queued packet stand in for padding, and a block or timer be
	// shortened as well as drawn out.
	Replace  bool
	Timeout  Dist  // until padding or a block
	Duration Dist  // of a block or the internal timer
	Limit    *Dist // how often the action is taken before LimitReached; not for Cancel
}

// ActionKind says which action it is.
type ActionKind uint8

// The host keeps two timers for each machine.
const (
	Cancel        ActionKind = iota // disarm timers
	SendPadding                     // arm the action timer to pad
	BlockOutgoing                   // arm the action timer to hold this end's packets
	UpdateTimer                     // set the internal timer
)

// Timers says what Cancel disarms.
type Timers uint8

// The choices.
const (
	ActionTimer Timers = iota
	InternalTimer
	BothTimers
)

// Counter changes one of a machine's two counters, which saturate. The operand is
// the other counter if Copy is set, or else a sample of Value, or else 1.
type Counter struct {
	Operation Operation
	Value     *Dist
	Copy      bool
}

// Operation is what a Counter does with its operand.
type Operation uint8

// The operations.
const (
	Increment Operation = iota
	Decrement
	Set
)
