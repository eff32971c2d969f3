// Package drizzle is a small defense to start from. It delays nothing, and adds
// dummies at random times for as long as a visit lasts.
package drizzle

import (
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
)

// Definition describes the defense to the proxy and the lab.
func Definition() defense.Definition {
	return defense.Definition{
		Name:    "drizzle",
		Summary: "Dummies at random times, at a rate that each visit draws anew.",
		Options: options.Schema{
			options.Float("rate", 400, 1, 2000, "Most dummies a second from each end, on average."),
			defense.Quiet(2),
		},
		Prepare: func(v options.Values, _ []byte) (scheduler.Plan, error) {
			return scheduler.Plan{
				Quiet: v.Seconds("quiet"),
				NewMachine: func(link *scheduler.Link) scheduler.Machine {
					return &machine{link: link, mostRate: v.Float("rate"), nextDummy: scheduler.Never}
				},
			}, nil
		},
	}
}

// machine runs at one end of one link.
type machine struct {
	scheduler.Passive // ignores the events that have no method here
	link              *scheduler.Link
	mostRate, rate    float64
	nextDummy         time.Duration
}

// Start is called when traffic begins.
func (m *machine) Start(now time.Duration) {
	m.rate = m.mostRate * (0.1 + 0.9*m.link.Rand.Float64())
	m.nextDummy = now + m.gap()
}

// Stop is called once the link has been quiet for the plan's Quiet.
func (m *machine) Stop(time.Duration) { m.nextDummy = scheduler.Never }

// Next says when the next cell may leave. A time in the past means at once.
func (m *machine) Next() time.Duration {
	if m.link.Backlog() > 0 {
		return 0
	}
	return m.nextDummy
}

// Fire is called at that time. Fill sends waiting data, or else a dummy.
func (m *machine) Fire(now time.Duration) scheduler.Action {
	if m.link.Backlog() == 0 {
		m.nextDummy = now + m.gap()
	}
	return scheduler.Fill
}

func (m *machine) gap() time.Duration {
	return time.Duration(m.link.Rand.ExpFloat64() / m.rate * float64(time.Second))
}
