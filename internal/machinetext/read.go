package machinetext

import (
	"errors"
	"slices"

	"github.com/chameleon-pt/chameleon/common/maybenot"
)

// These bound the memory that a text can claim.
const (
	// MaxEdges may leave a state on one event.
	MaxEdges  = 256
	maxStates = 100_000
	maxLine   = 32 << 10
)

// Reader builds one machine from its lines. The zero value is ready.
type Reader struct {
	machine  maybenot.Machine
	settings []string
	states   map[string]uint32
	lists    []edgeList
}

// edgeList waits for the machine's end, since it may name states that come later.
type edgeList struct {
	line    int
	edges   []maybenot.Edge
	targets []string
}

// Read takes a line without its comment. Its number is for [Reader.Machine].
func (r *Reader) Read(number int, line string) error {
	if len(line) > maxLine {
		return errors.New("the line is longer than the limit of 32 KiB")
	}
	w := split(line)
	if !r.setting(w) {
		r.stateLine(number, w)
	}
	if w.peek() != "" {
		w.expected("the end of the line")
	}
	return w.fault
}

func (r *Reader) setting(w *words) bool {
	name := w.peek()
	switch m := &r.machine; {
	case w.take("free-padding"):
		m.FreePadding = w.budget(false)
	case w.take("padding-fraction"):
		m.PaddingFraction = w.fraction()
	case w.take("free-blocking"):
		m.FreeBlocking = w.budget(true)
	case w.take("blocking-fraction"):
		m.BlockingFraction = w.fraction()
	default:
		return false
	}
	if slices.Contains(r.settings, name) {
		w.failf("the machine has a %s already", name)
	}
	r.settings = append(r.settings, name)
	return true
}

func (r *Reader) stateLine(number int, w *words) {
	if w.take("state") {
		r.beginState(w)
		return
	}
	if len(r.states) == 0 {
		w.expected("state, free-padding, padding-fraction, free-blocking or blocking-fraction")
		return
	}
	s := &r.machine.States[len(r.states)-1]
	switch kind := w.takeAny(actionWords); {
	case kind >= 0 && s.Action != nil:
		w.failf("the state has an action already, and can have only one")
	case kind >= 0:
		s.Action = w.action(maybenot.ActionKind(kind))
	case w.take("counter"):
		which := w.need(counterWords...)
		if s.Counters[which] != nil {
			w.failf("the state changes counter %s already", counterWords[which])
		}
		s.Counters[which] = w.counter()
	case w.take("on"):
		r.onLine(number, w, s)
	default:
		w.expected("state, pad, block, timer, cancel, counter or on")
	}
}

func (r *Reader) beginState(w *words) {
	name := w.name()
	switch _, taken := r.states[name]; {
	case taken:
		w.failf("the machine has a state %s already", name)
	case name == toEnd || name == toSignal:
		w.failf("%s has a meaning of its own after go; give the state another name", name)
	case len(r.states) == maxStates:
		w.failf("the machine has more than the limit of %d states", maxStates)
	default:
		if r.states == nil {
			r.states = map[string]uint32{}
		}
		r.states[name] = uint32(len(r.states))
		r.machine.States = append(r.machine.States, maybenot.State{})
	}
}

func (r *Reader) onLine(number int, w *words, s *maybenot.State) {
	var events []int
	for more := true; more; more = w.take(",") {
		events = append(events, w.need(namesUpTo(maybenot.Signal)...))
	}
	w.need("go")
	edges, targets := w.edges()
	for _, event := range events {
		if s.Edges[event] != nil {
			w.failf("the state has edges on %v already; list them on one line", maybenot.Event(event))
		}
		s.Edges[event] = edges
	}
	r.lists = append(r.lists, edgeList{number, edges, targets})
}

// Machine follows the last line. With an error, it returns the line at fault.
func (r *Reader) Machine() (m *maybenot.Machine, line int, err error) {
	for _, list := range r.lists {
		for i, name := range list.targets {
			to, known := r.states[name]
			switch {
			case name == toEnd:
				to = maybenot.ToEnd
			case name == toSignal:
				to = maybenot.ToSignal
			case !known:
				return nil, list.line, errors.New("the machine has no state " + name)
			}
			list.edges[i].To = to
		}
	}
	return &r.machine, 0, nil
}
