// Package supersequence is the defense of Wang, Cai, Nithyanand, Johnson and
// Goldberg (USENIX Security 2014, section 6). Every visit to a set of sites
// plays one sequence of directions, at one pace, up to one of a few stopping
// points. Package fit makes the sets.
package supersequence

import (
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/defenses/internal/burst"
	"github.com/chameleon-pt/chameleon/defenses/internal/sitetable"
	"github.com/chameleon-pt/chameleon/defenses/supersequence/model"
)

// Definition describes the defense.
func Definition() defense.Definition {
	return model.Format().Define(defense.Definition{
		Name:    "supersequence",
		Summary: "Sends one sequence of cells for a whole group of sites, and stops at one of a few points. It runs only in the simulator.",
		Options: options.Schema{defense.Quiet(2)},
	}, newPlan)
}

func newPlan(v options.Values, sets []sitetable.Entry) scheduler.Plan {
	quiet, tail := v.Seconds("quiet"), time.Duration(0)
	for _, entry := range sets {
		// No two stopping points are further apart than the last is from the start.
		set := model.SetOf(entry.Rows)
		tail = max(tail, time.Duration(slices.Max(set.Stops)+1)*set.Period)
	}
	return scheduler.Plan{
		Quiet: quiet,
		Tail:  tail,
		NewMachine: func(link *scheduler.Link) scheduler.Machine {
			return &machine{link: link, sets: sets, quiet: quiet, next: scheduler.Never}
		},
	}
}

// machine steps through every slot of the supersequence, and fills its own.
type machine struct {
	scheduler.Passive
	link  *scheduler.Link
	sets  []sitetable.Entry
	quiet time.Duration

	choice    burst.Mark
	set       model.Set
	next      time.Duration
	slot      int // the coming one
	run, used int // its run, and the slots of that run before it
}

// Start lets a sequence that is still playing carry the new traffic.
func (m *machine) Start(now time.Duration) {
	if m.next == scheduler.Never {
		m.begin(now, burst.Draw(m.link, m.sets))
	}
}

// Received sets the bridge's sequence and clock by the client's first slot.
func (m *machine) Received(now time.Duration, cell scheduler.Cell) error {
	if cell.Kind != scheduler.Control {
		return nil
	}
	choice, err := burst.Parse(cell.Message, m.sets)
	if err != nil || m.link.Role == scheduler.Client {
		return scheduler.ErrBadMessage
	}
	m.begin(now, choice)
	return nil
}

func (m *machine) begin(now time.Duration, choice burst.Mark) {
	m.choice, m.set = choice, model.SetOf(m.sets[choice.Entry].Rows)
	m.next, m.slot, m.run, m.used = now, 0, 0, 0
}

func (m *machine) Next() time.Duration { return m.next }

func (m *machine) Fire(now time.Duration) scheduler.Action {
	if !m.link.Busy() && m.mayStop() {
		m.next = scheduler.Never
		return scheduler.Skip
	}
	action := scheduler.Skip
	if burst.Sender(m.run) == m.link.Role {
		action = scheduler.Fill
		if m.slot == 0 {
			m.choice.Post(m.link)
		}
	}
	m.next, m.slot = now+m.set.Period, m.slot+1
	if m.used++; m.used == int(m.set.Runs[m.run]) {
		m.run, m.used = (m.run+1)%len(m.set.Runs), 0
	}
	return action
}

// mayStop reports whether the coming slot is a stopping point. Each comes a
// quiet window late, which is how long it takes to see that a visit is over.
// After the last, they recur at their mean spacing.
func (m *machine) mayStop() bool {
	stops := m.set.Stops
	slot, last := m.slot-int(m.quiet/m.set.Period), int(stops[len(stops)-1])
	if slot > last {
		return (slot-last)%max(last/len(stops), 1) == 0
	}
	_, found := slices.BinarySearch(stops, int32(slot))
	return found
}
