// Package randomwt is Random-WT, the variant of Walkie-Talkie (Wang and
// Goldberg, USENIX Security 2017) that needs neither a changed browser nor the
// site. The ends take turns, pad each burst, and slip in fake bursts.
package randomwt

import (
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
)

// Definition describes the defense.
func Definition() defense.Definition {
	const maxDummies = 1000
	return defense.Definition{
		Name:    "randomwt",
		Summary: "Half duplex, with randomly padded bursts and fake ones.",
		Options: options.Schema{
			options.Int("n-client-real", 4, 0, maxDummies, "Most dummies that the client adds to a real burst."),
			options.Int("n-server-real", 45, 0, maxDummies, "Most dummies that the bridge adds to a real burst."),
			options.Int("n-client-fake", 8, 0, maxDummies, "Most dummies in a fake burst from the client."),
			options.Int("n-server-fake", 90, 0, maxDummies, "Most dummies in a fake burst from the bridge."),
			options.Float("p-fake", 0.4, 0, 1, "Chance of a fake exchange after each real one."),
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
					return &machine{link: link, padding: ends[link.Role], next: scheduler.Never}
				},
			}, nil
		},
	}
}

const (
	// maxRealBurst is the cells that one read of 64 KiB fills.
	maxRealBurst = 65535 / scheduler.CellSize
	// dataWait is how long a real turn waits for data.
	dataWait = 500 * time.Millisecond
	// settle lets data that comes in pieces leave in one burst.
	settle = time.Millisecond
	// turnWait is how long an end waits for its turn before it takes it.
	turnWait = 5 * time.Second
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

type state int

const (
	free      state = iota // nobody has the turn: whoever has data takes it
	listening              // the peer has the turn
	gathering              // we have it, and wait for data
	talking
)

type machine struct {
	padding
	link *scheduler.Link

	state   state
	next    time.Duration
	left    int  // cells of the burst, before its closing message
	closing byte // that message
}

func (m *machine) Start(now time.Duration) {
	if m.link.Backlog() > 0 {
		m.gather(now)
	} else {
		m.listen(now)
	}
}

// Stop tells the peer, whose data would otherwise wait for a turn.
func (m *machine) Stop(now time.Duration) { m.talk(now, 0, endOfVisit) }

func (m *machine) Queued(now time.Duration) {
	switch {
	case m.state == gathering:
		m.next = min(m.next, now+settle)
	case m.state == free && m.link.Busy():
		m.gather(now)
	}
}

func (*machine) Sent(time.Duration, scheduler.Kind) {}

func (m *machine) Received(now time.Duration, cell scheduler.Cell) error {
	if cell.Kind != scheduler.Control {
		return nil
	}
	if len(cell.Message) != 1 || cell.Message[0] < endOfReal || cell.Message[0] > endOfVisit {
		return scheduler.ErrBadMessage
	}
	switch message := cell.Message[0]; {
	case !m.link.Busy() || m.state == gathering || m.state == talking:
		// If both ends took a turn at once, the two turns become one here.
	case message == endOfVisit && m.link.Backlog() == 0:
		m.state, m.next = free, scheduler.Never
	case m.answersWithFake(message):
		m.talk(now, m.link.Rand.IntN(m.maxFake+1), endOfFake)
	default:
		m.gather(now)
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

func (m *machine) Next() time.Duration { return m.next }

func (m *machine) Fire(now time.Duration) scheduler.Action {
	if m.state != talking {
		cells, maxDummies := min(m.link.Backlog(), maxRealBurst), m.maxReal
		if cells == 0 {
			maxDummies = m.maxFake
		}
		m.talk(now, cells+m.link.Rand.IntN(maxDummies+1), endOfReal)
	}
	if m.left > 0 {
		m.left--
		return scheduler.Fill
	}
	m.link.Post([]byte{m.closing})
	if m.link.Busy() {
		m.listen(now)
	} else {
		m.state, m.next = free, scheduler.Never
	}
	return scheduler.Carry
}

func (m *machine) listen(now time.Duration) { m.state, m.next = listening, now+turnWait }

func (m *machine) gather(now time.Duration) {
	m.state, m.next = gathering, now+dataWait
	if m.link.Backlog() > 0 {
		m.next = now + settle
	}
}

func (m *machine) talk(now time.Duration, cells int, closing byte) {
	m.state, m.next, m.left, m.closing = talking, now, cells, closing
}
