// Package alert is ALERT (INFOCOM 2024). Each site has a generator, trained
// against an attacker, of the dummies to add to each burst. The model holds a
// bank of its outputs, and a visit plays one. No real cell is delayed.
package alert

import (
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/alert/model"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/defenses/internal/burst"
	"github.com/chameleon-pt/chameleon/defenses/internal/sitetable"
)

// Definition describes the defense.
func Definition() defense.Definition {
	return model.Format().Define(defense.Definition{
		Name:    "alert",
		Summary: "Pads each burst by amounts that were learned for the site, to mislead a classifier. It delays nothing, and runs only in the simulator.",
		Options: options.Schema{defense.Quiet(10)},
	}, newPlan)
}

func newPlan(v options.Values, sites []sitetable.Entry) scheduler.Plan {
	return scheduler.Plan{
		Quiet:      v.Seconds("quiet"),
		NewMachine: func(link *scheduler.Link) scheduler.Machine { return &machine{link: link, sites: sites} },
	}
}

// machine pads a burst as it begins, since its end shows only once it is over.
type machine struct {
	scheduler.Passive
	link  *scheduler.Link
	sites []sitetable.Entry

	at       burst.Mark // the output in use, and the burst under way
	unpadded int        // our first burst whose dummies have not been owed yet
	owed     int
	announce bool // the next dummy carries the mark
}

func (m *machine) Start(time.Duration) {
	m.at = burst.Draw(m.link, m.sites)
	m.at.Row = m.link.Rand.IntN(len(m.sites[m.at.Entry].Rows))
	m.unpadded = burst.Next(0, m.link.Role)
}

func (m *machine) Sent(_ time.Duration, kind scheduler.Kind) {
	if !kind.Real() || !m.link.Busy() {
		return
	}
	m.at.Index = burst.Next(m.at.Index, m.link.Role)
	first := m.unpadded == 0
	dummies := m.sites[m.at.Entry].Rows[m.at.Row]
	// More than one burst is due if the other end saw a boundary that we did not.
	for ; m.unpadded <= m.at.Index; m.unpadded += 2 {
		if m.unpadded < len(dummies) {
			m.owed += int(dummies[m.unpadded])
		}
		m.announce = m.link.Role == scheduler.Client
	}
	if first { // the bridge must learn which output to play
		m.owed = max(m.owed, 1)
	}
}

// Received lets the client's count overrule the bridge's. Cells cross on the
// link, so the two see different bursts, and the attacker sits by the client.
func (m *machine) Received(_ time.Duration, cell scheduler.Cell) (err error) {
	switch {
	case cell.Kind.Real():
		m.at.Index = burst.Next(m.at.Index, 1-m.link.Role)
	case cell.Kind == scheduler.Control && m.link.Role == scheduler.Client:
		return scheduler.ErrBadMessage
	case cell.Kind == scheduler.Control:
		m.at, err = burst.Parse(cell.Message, m.sites)
	}
	return err
}

func (m *machine) Next() time.Duration {
	if m.link.Backlog() > 0 || m.owed > 0 {
		return 0
	}
	return scheduler.Never
}

func (m *machine) Fire(time.Duration) scheduler.Action {
	if m.link.Backlog() == 0 {
		m.owed--
		if m.announce {
			m.announce = false
			m.at.Post(m.link)
		}
	}
	return scheduler.Fill
}
