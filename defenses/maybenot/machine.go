package maybenot

import (
	"encoding/binary"
	"time"

	"github.com/chameleon-pt/chameleon/common/maybenot"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/maybenot/model"
)

// The bridge draws a connection's defense, so a client has no say in it. It tells
// the client before its first traffic, or when asked; a client that has traffic
// first asks, and holds it. Each message passes once, and none for a list of one.
const (
	ask  = 1 // from the client
	tell = 2 // from the bridge, with the index in 2 bytes, the high one first
)

// machine agrees on a defense with the peer, and runs it afresh for each visit.
type machine struct {
	link      *scheduler.Link
	list      []model.Defense
	fractions maybenot.Fractions

	drawn     *model.Defense
	framework *maybenot.Framework
	posting   bool  // our message waits
	asked     bool  // the client's has come, or been posted
	visit     *host // nil on an idle link, and until the draw is known
}

func newMachine(link *scheduler.Link, list []model.Defense, fractions maybenot.Fractions) *machine {
	m := &machine{link: link, list: list, fractions: fractions}
	if len(list) == 1 {
		m.drawn = &list[0]
	}
	return m
}

func (m *machine) Start(now time.Duration) {
	m.agree()
	if m.drawn == nil {
		return
	}
	side := m.drawn[m.link.Role]
	if m.framework != nil {
		m.framework.Restart(now)
	} else {
		machines := make([]*maybenot.Machine, len(side))
		for i, own := range side {
			machines[i] = own.Machine
		}
		m.framework = must(maybenot.NewFramework(machines, m.fractions, now, m.link.Rand))
	}
	m.visit = newHost(m.link, m.framework, len(side), now)
}

// agree takes this end's step towards a drawn defense, if it has one left.
func (m *machine) agree() {
	switch {
	case m.drawn != nil:
	case m.link.Role == scheduler.Bridge:
		index := m.link.Rand.IntN(len(m.list))
		m.link.Post(binary.BigEndian.AppendUint16([]byte{tell}, uint16(index)))
		m.drawn, m.posting = &m.list[index], true
	case !m.asked:
		m.link.Post([]byte{ask})
		m.asked, m.posting = true, true
	}
}

// Stop drops the timers and the block, which is what ends an endless machine.
func (m *machine) Stop(time.Duration) { m.visit = nil }

func (m *machine) Next() time.Duration {
	switch {
	case m.posting:
		return 0
	case m.visit != nil:
		return m.visit.next()
	}
	return scheduler.Never
}

func (m *machine) Fire(now time.Duration) scheduler.Action {
	if m.posting {
		m.posting = false
		return scheduler.Carry
	}
	return m.visit.fire(now)
}

func (m *machine) Queued(time.Duration) {}

func (m *machine) Sent(now time.Duration, kind scheduler.Kind) {
	if m.visit != nil && kind != scheduler.Control {
		m.visit.sent(now)
	}
}

func (m *machine) Received(now time.Duration, cell scheduler.Cell) error {
	if cell.Kind == scheduler.Control {
		return m.hear(now, cell.Message)
	}
	if m.visit != nil {
		m.visit.received(now, cell.Kind)
	}
	return nil
}

func (m *machine) hear(now time.Duration, message []byte) error {
	if m.link.Role == scheduler.Bridge {
		if len(message) != 1 || message[0] != ask || m.asked {
			return scheduler.ErrBadMessage
		}
		m.asked = true
		m.agree()
		return nil
	}
	if len(message) != 3 || message[0] != tell || m.drawn != nil {
		return scheduler.ErrBadMessage
	}
	index := int(binary.BigEndian.Uint16(message[1:]))
	if index >= len(m.list) {
		return scheduler.ErrBadMessage
	}
	if m.drawn = &m.list[index]; m.link.Busy() {
		m.Start(now)
	}
	return nil
}
