// Package front is FRONT (Gong and Wang, USENIX Security 2020). It delays
// nothing, and adds a random number of dummies, most of them early in a visit.
package front

import (
	"errors"
	"math"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
)

// Definition describes the defense.
func Definition() defense.Definition {
	const maxDummies = 100_000
	return defense.Definition{
		Name:    "front",
		Summary: "Adds a random number of dummies, mostly early in each visit. Data waits for one tick at most.",
		Options: options.Schema{
			defense.ModernPreset(options.Args{"n-client": "1000", "n-server": "14000", "w-min": "0.81", "w-max": "7.5", "tick": "0.01"}),
			options.Float("w-min", 1, 0.01, 120, "Each visit draws a window, which is the time at which its dummies are densest. This is the shortest window, in seconds."),
			options.Float("w-max", 14, 0.01, 120, "The longest window, in seconds."),
			options.Int("n-client", 1700, 0, maxDummies, "The most dummies that the client sends in a visit."),
			options.Int("n-server", 1700, 0, maxDummies, "The most dummies that the bridge sends in a visit."),
			defense.Quiet(4),
			defense.Tick(),
		},
		Prepare: prepare,
	}
}

func prepare(v options.Values, _ []byte) (scheduler.Plan, error) {
	minWindow, maxWindow := v.Seconds("w-min"), v.Seconds("w-max")
	if minWindow > maxWindow {
		return scheduler.Plan{}, errors.New("option w-min: it may not be greater than w-max")
	}
	budgets := [...]int{scheduler.Client: v.Int("n-client"), scheduler.Bridge: v.Int("n-server")}
	return scheduler.Plan{
		Quiet: v.Seconds("quiet"),
		Tick:  v.Seconds("tick"),
		NewMachine: func(link *scheduler.Link) scheduler.Machine {
			return &machine{
				link: link, minWindow: minWindow, maxWindow: maxWindow,
				budget: budgets[link.Role], nextDummy: scheduler.Never,
			}
		},
	}, nil
}

type machine struct {
	scheduler.Passive
	link                 *scheduler.Link
	minWindow, maxWindow time.Duration
	budget               int

	start     time.Duration
	window    float64
	left      int     // dummies whose times are not yet drawn
	exponent  float64 // the latest of the sorted exponential draws
	nextDummy time.Duration
}

func (m *machine) Start(now time.Duration) {
	if m.budget == 0 {
		return
	}
	m.start, m.exponent = now, 0
	m.left = 1 + m.link.Rand.IntN(m.budget)
	m.window = float64(m.minWindow) + m.link.Rand.Float64()*float64(m.maxWindow-m.minWindow)
	m.drawDummy()
}

func (m *machine) Stop(time.Duration) { m.nextDummy = scheduler.Never }

// drawDummy yields the Rayleigh times in order, without storing them. A time is
// window·sqrt(2E) for an exponential E, and the least of n exponentials exceeds
// the one before it by an exponential divided by n.
func (m *machine) drawDummy() {
	if m.left == 0 {
		m.nextDummy = scheduler.Never
		return
	}
	m.exponent += m.link.Rand.ExpFloat64() / float64(m.left)
	m.left--
	m.nextDummy = m.start + time.Duration(m.window*math.Sqrt(2*m.exponent))
}

func (m *machine) Next() time.Duration {
	if m.link.Backlog() > 0 {
		return 0
	}
	return m.nextDummy
}

func (m *machine) Fire(time.Duration) scheduler.Action {
	if m.link.Backlog() == 0 {
		m.drawDummy()
	}
	return scheduler.Fill
}
