package maybenot

import (
	"cmp"
	"errors"
	"fmt"
)

const maxStates = 100_000

// Validate applies Maybenot's own checks. Like those, it lets pass a fraction or an
// edge's probability that is NaN: the first is no bound, and the second is never taken.
func (m *Machine) Validate() error {
	if m.PaddingFraction < 0 || m.PaddingFraction > 1 || m.BlockingFraction < 0 || m.BlockingFraction > 1 {
		return fmt.Errorf("the machine's fractions are %g and %g, and must lie from 0 to 1", m.PaddingFraction, m.BlockingFraction)
	}
	if len(m.States) == 0 || len(m.States) > maxStates {
		return fmt.Errorf("the machine has %d states, and must have 1 to %d", len(m.States), maxStates)
	}
	seen := map[uint32]bool{}
	for i := range m.States {
		s := &m.States[i]
		if err := cmp.Or(s.Action.validate(), s.Counters[0].validate(), s.Counters[1].validate()); err != nil {
			return fmt.Errorf("state %d: %w", i, err)
		}
		for event, edges := range s.Edges {
			if err := validateEdges(edges, len(m.States), seen); err != nil {
				return fmt.Errorf("state %d, on %v: %w", i, Event(event), err)
			}
		}
	}
	return nil
}

// validateEdges takes an empty set, and leaves it so unless it fails.
func validateEdges(edges []Edge, states int, seen map[uint32]bool) error {
	if edges != nil && len(edges) == 0 {
		return errors.New("the list of edges is empty")
	}
	var sum float32 // published machines pass 1 in a float64
	for _, e := range edges {
		switch {
		case e.To >= uint32(states) && e.To < ToSignal:
			return fmt.Errorf("there is no state %d", e.To)
		case seen[e.To]:
			return fmt.Errorf("two edges lead to %d", e.To)
		case e.Probability <= 0 || e.Probability > 1:
			return fmt.Errorf("a probability is %g, and must be above 0 and at most 1", e.Probability)
		}
		seen[e.To] = true
		sum += e.Probability
	}
	for _, e := range edges {
		delete(seen, e.To)
	}
	if sum > 1 {
		return fmt.Errorf("the probabilities sum to %g, which is more than 1", sum)
	}
	return nil
}

func (a *Action) validate() error {
	var err error
	switch {
	case a == nil || a.Kind == Cancel && a.Timers <= BothTimers:
		return nil
	case a.Kind == Cancel:
		return fmt.Errorf("there is no timer %d", a.Timers)
	case a.Kind > UpdateTimer:
		return fmt.Errorf("there is no action %d", a.Kind)
	case a.Limit != nil:
		err = a.Limit.validate()
	}
	if a.Kind != SendPadding {
		err = cmp.Or(a.Duration.validate(), err)
	}
	if a.Kind != UpdateTimer {
		err = cmp.Or(a.Timeout.validate(), err)
	}
	return err
}

func (c *Counter) validate() error {
	switch {
	case c == nil:
	case c.Operation > Set:
		return fmt.Errorf("there is no operation %d on a counter", c.Operation)
	case c.Value != nil:
		return c.Value.validate()
	}
	return nil
}
