// Package randomwt is Random-WT, the variant of Walkie-Talkie (Wang and
// Goldberg, USENIX Security 2017) that needs neither a changed browser nor the
// site. The ends take turns, pad each burst, and slip in fake bursts.
package randomwt

import (
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/defenses/internal/turns"
)

// Definition describes the defense.
func Definition() defense.Definition {
	const maxDummies = 1000
	return defense.Definition{
		Name:    "randomwt",
		Summary: "Makes the two ends take turns to send, pads each burst at random, and adds fake bursts.",
		Options: options.Schema{
			options.Int("n-client-real", 4, 0, maxDummies, "The most dummies that the client adds to a real burst."),
			options.Int("n-server-real", 45, 0, maxDummies, "The most dummies that the bridge adds to a real burst."),
			options.Int("n-client-fake", 8, 0, maxDummies, "The most dummies in a fake burst from the client."),
			options.Int("n-server-fake", 90, 0, maxDummies, "The most dummies in a fake burst from the bridge."),
			options.Float("p-fake", 0.4, 0, 1, "The chance that a fake exchange of bursts follows a real one."),
			defense.Quiet(1),
		},
		Prepare: func(v options.Values, _ []byte) (scheduler.Plan, error) {
			ends := [...]padding{
				scheduler.Client: {v.Int("n-client-real"), v.Int("n-client-fake"), v.Float("p-fake")},
				scheduler.Bridge: {v.Int("n-server-real"), v.Int("n-server-fake"), 0},
			}
			return scheduler.Plan{
				Quiet: v.Seconds("quiet"),
				NewMachine: func(link *scheduler.Link) scheduler.Machine {
					return &machine{Taker: turns.New(link, settle), link: link, padding: ends[link.Role]}
				},
			}, nil
		},
	}
}

const (
	// maxRealBurst is the cells that one read of 64 KiB fills.
	maxRealBurst = 65535 / scheduler.CellSize
	// settle lets data that comes in pieces leave in one burst.
	settle = time.Millisecond
)

// A message is one of these bytes. Each closes a burst.
const (
	endOfReal byte = 1 + iota
	endOfFake
	endOfVisit // the sender has gone quiet, and passes no more turns
)

type padding struct {
	maxReal, maxFake int
	fakeChance       float64
}

type machine struct {
	turns.Taker
	padding
	link    *scheduler.Link
	closing byte // the message that ends our burst
}

// Stop tells the peer, whose data would otherwise wait for a turn.
func (m *machine) Stop(now time.Duration) { m.talk(now, 0, endOfVisit) }

func (m *machine) Received(now time.Duration, cell scheduler.Cell) error {
	if cell.Kind != scheduler.Control {
		return nil
	}
	if len(cell.Message) != 1 || cell.Message[0] < endOfReal || cell.Message[0] > endOfVisit {
		return scheduler.ErrBadMessage
	}
	switch message := cell.Message[0]; {
	case !m.link.Busy() || m.Holding():
		// If both ends took a turn at once, the two turns become one here.
	case message == endOfVisit && m.link.Backlog() == 0:
		m.Release()
	case m.answersWithFake(message):
		m.talk(now, m.link.Rand.IntN(m.maxFake+1), endOfFake)
	default:
		m.Gather(now)
	}
	return nil
}

// answersWithFake never allows two fake turns in a row, so a peer cannot draw
// padding from us faster than real turns pass.
func (m *machine) answersWithFake(message byte) bool {
	if m.closing == endOfFake {
		return false
	}
	if m.link.Role == scheduler.Bridge {
		return message == endOfFake
	}
	return message == endOfReal && m.link.Rand.Float64() < m.fakeChance
}

func (m *machine) Fire(now time.Duration) scheduler.Action {
	if m.State() != turns.Talking {
		cells, maxDummies := min(m.link.Backlog(), maxRealBurst), m.maxReal
		if cells == 0 {
			maxDummies = m.maxFake
		}
		m.talk(now, cells+m.link.Rand.IntN(maxDummies+1), endOfReal)
	}
	if m.Spend() {
		return scheduler.Fill
	}
	m.link.Post([]byte{m.closing})
	if m.link.Busy() {
		m.Listen(now)
	} else {
		m.Release()
	}
	return scheduler.Carry
}

func (m *machine) talk(now time.Duration, cells int, closing byte) {
	m.Talk(now, cells)
	m.closing = closing
}
