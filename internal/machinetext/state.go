package machinetext

import (
	"errors"
	"regexp"
	"slices"

	"github.com/chameleon-pt/chameleon/common/maybenot"
)

var stateName = regexp.MustCompile(`^[\pL\pN_][\pL\pN_-]{0,63}$`)

func (w *words) name() string {
	name := w.peek()
	if !stateName.MatchString(name) {
		w.expected("a state's name, of up to 64 letters, digits, - and _")
	}
	w.skip()
	return name
}

func (w *words) action(kind maybenot.ActionKind) *maybenot.Action {
	a := &maybenot.Action{Kind: kind}
	if kind == maybenot.Cancel {
		a.Timers = maybenot.Timers(w.need(timerWords...))
		return a
	}
	if kind != maybenot.UpdateTimer {
		w.need("after")
		a.Timeout = w.dist(true)
	}
	if kind != maybenot.SendPadding {
		w.need("for")
		a.Duration = w.dist(true)
	}
	for {
		switch {
		case a.Limit == nil && w.take("limit"):
			a.Limit = new(w.dist(false))
		case kind != maybenot.UpdateTimer && w.take("bypass"):
			a.Bypass = true
		case w.take("replace"):
			a.Replace = true
		default:
			w.validate([]maybenot.State{{Action: a}})
			return a
		}
	}
}

func (w *words) counter() *maybenot.Counter {
	c := &maybenot.Counter{Operation: maybenot.Operation(w.need(operationWords...))}
	if c.Copy = w.take("copy"); w.peek() != "" {
		c.Value = new(w.dist(false))
	}
	w.validate([]maybenot.State{{Counters: [2]*maybenot.Counter{c}}})
	return c
}

// edges returns a name for each edge, whose To is not yet that state's index.
func (w *words) edges() (edges []maybenot.Edge, targets []string) {
	for more := true; more; more = w.take(",") {
		name, edge := w.name(), maybenot.Edge{To: uint32(len(edges)), Probability: 1}
		if slices.Contains(targets, name) {
			w.failf("two edges lead to %s", name)
		}
		if len(edges) == MaxEdges {
			w.failf("there are more than the limit of %d edges", MaxEdges)
		}
		if w.peek() != "" && w.peek() != "," {
			edge.Probability = w.probability()
		}
		edges, targets = append(edges, edge), append(targets, name)
	}
	states := make([]maybenot.State, len(edges))
	states[0].Edges[0] = edges
	w.validate(states)
	return edges, targets
}

// validate applies Maybenot's checks to a machine that holds only this line, so
// that a fault has a line's number and not a state's.
func (w *words) validate(states []maybenot.State) {
	if err := (&maybenot.Machine{States: states}).Validate(); err != nil {
		w.failf("%w", errors.Unwrap(err))
	}
}
