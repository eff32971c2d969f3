package attack

import (
	"slices"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
)

// Fresh makes a new copy of training trace i, as an observer has it. It is safe
// for concurrent use, and its result depends on i and the number alone.
type Fresh func(i int, number uint64) (trace.Trace, []scheduler.Decision, error)

// ForestCopies is how many of each visit an attack without epochs takes when
// fresh ones are on offer. It must hold the features of all at once.
const ForestCopies = 10

// Expanded is the training set for an attack that reads each trace once. Fresh
// copies, if there are any, follow the traces, and are made when they are read.
func (t Training) Expanded() Training {
	if t.Fresh == nil {
		return t
	}
	n := t.Count
	load := func(i int) (trace.Trace, error) {
		if i < n {
			return t.Load(i)
		}
		cells, _, err := t.Fresh(i%n, uint64(i/n))
		return cells, err
	}
	decisions := func(i int) []scheduler.Decision {
		if t.Decisions == nil {
			return nil
		}
		decisions := t.Decisions(i % n)
		if i >= n && len(decisions) > 0 {
			// Without decisions the caller loads the cells, and so meets any error.
			_, decisions, _ = t.Fresh(i%n, uint64(i/n))
		}
		return decisions
	}
	all := Training{
		Traces: Traces{Count: ForestCopies * n, Load: load, Decisions: decisions},
		Labels: slices.Repeat(t.Labels, ForestCopies), Visits: slices.Repeat(t.Visits, ForestCopies),
	}
	if t.Partner != nil {
		all.Partner = func(i int, _ uint64) int { return t.Partner(i%n, uint64(i/n)) }
	}
	return all
}
