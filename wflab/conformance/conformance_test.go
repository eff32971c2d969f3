package conformance

import (
	"errors"
	"flag"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

var rounds = flag.Int("rounds", 0, "further seeds and link delays to try in each check")

func TestDefenses(t *testing.T) {
	for _, d := range defenses.All() {
		t.Run(d.Name, func(t *testing.T) {
			t.Parallel()
			runAll(t, d, fixtureOf(t, d), *rounds)
		})
	}
}

// flawed sends real cells at once, but for the flaws that are set.
type flawed struct {
	scheduler.Passive
	link *scheduler.Link

	hold       func() time.Duration // before each cell
	onLone     bool                 // pads after any write
	forever    bool                 // pads from the first visit on
	whileHeard bool                 // each write, even a keep-alive, extends the padding
	trusting   bool                 // reads past the end of a short message
	hides      bool                 // records only that a visit starts
	tellsAll   bool                 // records every cell

	slot, padUntil time.Duration
}

func (m *flawed) Start(now time.Duration) {
	if m.hides {
		m.link.Decide(now, 1, 1)
	}
	if m.forever {
		m.slot, m.padUntil = now, scheduler.Never
	} else if m.whileHeard {
		m.slot, m.padUntil = now, now+time.Minute
	}
}

func (m *flawed) Queued(now time.Duration) {
	if m.hold != nil {
		m.slot = max(m.slot, now+m.hold())
	}
	if m.onLone || m.whileHeard && now < m.padUntil {
		m.slot, m.padUntil = now, now+time.Minute
	}
}

func (m *flawed) Received(now time.Duration, cell scheduler.Cell) error {
	if m.trusting && cell.Kind == scheduler.Control {
		m.slot = time.Duration(cell.Message[1])
	}
	return m.Passive.Received(now, cell)
}

func (m *flawed) Next() time.Duration {
	switch {
	case m.link.Backlog() > 0 && m.hold == nil:
		return 0
	case m.link.Backlog() > 0 || m.slot < m.padUntil:
		return m.slot
	}
	return scheduler.Never
}

func (m *flawed) Fire(now time.Duration) scheduler.Action {
	if m.tellsAll {
		m.link.Decide(now, 0, 0)
	}
	if m.link.Backlog() == 0 {
		m.slot = now + 5*time.Second
	}
	return scheduler.Fill
}

func TestSuiteCatchesBrokenMachines(t *testing.T) {
	calls := 0
	hiddenState := func() time.Duration { calls++; return time.Duration(calls) }
	for _, c := range []struct {
		name    string
		machine flawed
		check   check
		want    error
	}{
		{"sound", flawed{}, scripted(visits), nil},
		{"slow", flawed{hold: func() time.Duration { return 20 * time.Second }}, scripted(visits), errLate},
		{"pads for a keep-alive", flawed{onLone: true}, scripted(visits), errPadding},
		{"never stops", flawed{forever: true}, scripted(visits), scheduler.ErrEndlessPadding},
		{"prolonged by keep-alives", flawed{whileHeard: true}, scripted(keepAlives), errPadding},
		{"holds the end", flawed{hold: func() time.Duration { return time.Hour }}, closing(scheduler.Client, 1), errStream},
		{"trusts the peer", flawed{trusting: true}, hostilePeer, errPanic},
		{"state outside the machine", flawed{hold: hiddenState}, causal, errDiffers},
		{"differs when live", flawed{hold: hiddenState}, likeSimulator, errDiffers},
		{"shows more than it decides", flawed{hides: true}, decisionsExplainTheWire, errDiffers},
		{"never decides alike", flawed{tellsAll: true}, decisionsExplainTheWire, errTooFewCompared},
	} {
		plan := scheduler.Plan{Quiet: time.Second, Tail: time.Minute, NewMachine: func(link *scheduler.Link) scheduler.Machine {
			m := c.machine
			m.link = link
			return &m
		}}
		if err := c.check(t, plan, conditions{20 * time.Millisecond, 1}); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, err, c.want)
		}
	}
}

// BenchmarkSimulate reports output cells a second on one core.
func BenchmarkSimulate(b *testing.B) {
	input := randomVisit(1, 300)
	for _, d := range defenses.All() {
		b.Run(d.Name, func(b *testing.B) {
			spec, err := prepared(subjects(b, d, fixtureOf(b, d))[0].plan).Configure(nil)
			if err != nil {
				b.Fatal(err)
			}
			sim, err := simulator.New(spec, simulator.DefaultNetwork(), 1)
			if err != nil {
				b.Fatal(err)
			}
			cells := 0
			for b.Loop() {
				output, _, err := sim.Run(visitName, "0", input)
				if err != nil {
					b.Fatal(err)
				}
				cells += len(output)
			}
			b.ReportMetric(float64(cells)/1e6/b.Elapsed().Seconds(), "Mcells/s")
		})
	}
}
