// Package walkietalkie is Walkie-Talkie (Wang and Goldberg, USENIX Security
// 2017). The ends take turns, and each burst has the size that a mold gives it.
// A site shares its mold with a decoy. Package fit makes the molds.
package walkietalkie

import (
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/defenses/internal/burst"
	"github.com/chameleon-pt/chameleon/defenses/internal/sitetable"
	"github.com/chameleon-pt/chameleon/defenses/internal/turns"
	"github.com/chameleon-pt/chameleon/defenses/walkietalkie/model"
)

const (
	// released is the index in the mark of an end that passes no more turns.
	released = burst.MaxIndex
	// longestTurn allows a turn in the tail its wait, and a slow link.
	longestTurn = turns.DataWait + time.Second
)

// Definition describes the defense.
func Definition() defense.Definition {
	return model.Format().Define(defense.Definition{
		Name:    "walkietalkie",
		Summary: "Makes the two ends take turns, and pads their bursts to a pattern that the site shares with a decoy site. It runs only in the simulator.",
		Options: options.Schema{
			options.Int("step-client", 8, 1, model.MaxBurst, "After the pattern has ended, the client pads each burst to a multiple of this many cells."),
			options.Int("step-server", 64, 1, model.MaxBurst, "The same for the bridge."),
			defense.Quiet(10),
		},
	}, newPlan)
}

func newPlan(v options.Values, pairs []sitetable.Entry) scheduler.Plan {
	steps := [...]int{scheduler.Client: v.Int("step-client"), scheduler.Bridge: v.Int("step-server")}
	longest := 0
	for _, pair := range pairs {
		longest = max(longest, len(pair.Rows[0]))
	}
	return scheduler.Plan{
		Quiet: v.Seconds("quiet"),
		Tail:  time.Duration(longest) * longestTurn,
		NewMachine: func(link *scheduler.Link) scheduler.Machine {
			return &machine{Taker: turns.New(link, model.Gather), link: link, pairs: pairs, step: steps[link.Role]}
		},
	}
}

type machine struct {
	turns.Taker
	link  *scheduler.Link
	pairs []sitetable.Entry
	step  int

	at burst.Mark // the mold, and our next burst in it
}

// Start lets a mold that is still playing carry the new traffic.
func (m *machine) Start(now time.Duration) {
	if m.State() == turns.Free {
		m.at = burst.Draw(m.link, m.pairs)
		m.at.Index = burst.Next(0, m.link.Role)
		m.Taker.Start(now)
	}
}

// Stop changes nothing: a mold is played to its end.
func (*machine) Stop(time.Duration) {}

func (m *machine) Received(now time.Duration, cell scheduler.Cell) error {
	if cell.Kind != scheduler.Control {
		return nil
	}
	peer, err := burst.Parse(cell.Message, m.pairs)
	if err != nil {
		return err
	}
	if m.link.Role == scheduler.Bridge {
		m.at.Entry = peer.Entry
	}
	if m.Holding() || m.State() == turns.Free && !m.link.Busy() {
		return nil
	}
	m.at.Index = burst.Next(min(peer.Index, model.MaxTurns), m.link.Role)
	if peer.Index == released && m.link.Backlog() == 0 {
		m.Release()
	} else {
		m.Gather(now)
	}
	return nil
}

func (m *machine) Fire(now time.Duration) scheduler.Action {
	if m.State() != turns.Talking {
		cells := m.burstSize()
		if cells == 0 {
			m.at.Index = model.MaxTurns // what comes before the next Start is past the mold
			burst.Mark{Entry: m.at.Entry, Index: released}.Post(m.link)
			m.Release()
			return scheduler.Carry
		}
		m.Talk(now, cells)
	}
	if m.Spend() {
		return scheduler.Fill
	}
	m.at.Post(m.link)
	m.at.Index = min(m.at.Index+2, burst.Next(model.MaxTurns, m.link.Role))
	m.Listen(now)
	return scheduler.Carry
}

// burstSize is 0 if there is no reason to go on. Within the mold it ignores the
// backlog: what does not fit waits for the next turn.
func (m *machine) burstSize() int {
	mold := m.pairs[m.at.Entry].Rows[0]
	abandoned := m.State() == turns.Listening && !m.link.Busy() // by a silent peer
	switch {
	case m.at.Index < len(mold) && !abandoned:
		return int(mold[m.at.Index])
	case !m.link.Busy(): // a keep-alive needs no turn
		return 0
	}
	return (m.link.Backlog() + m.step - 1) / m.step * m.step
}
