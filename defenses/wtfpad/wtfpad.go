// Package wtfpad is WTF-PAD (Juarez et al., ESORICS 2016). It delays nothing,
// and fills unusually long gaps with bursts of dummies.
package wtfpad

import (
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
)

// Definition describes the defense.
func Definition() defense.Definition {
	return defense.Definition{
		Name:    "wtfpad",
		Summary: "Fills unusually long gaps with bursts of dummies. It delays nothing.",
		Options: options.Schema{defense.Quiet(2)},
		Prepare: func(v options.Values, _ []byte) (scheduler.Plan, error) {
			full := [...]histograms{scheduler.Client: clientHistograms(), scheduler.Bridge: bridgeHistograms()}
			return scheduler.Plan{
				Quiet: v.Seconds("quiet"),
				NewMachine: func(link *scheduler.Link) scheduler.Machine {
					return &machine{link: link, full: &full[link.Role], timeout: scheduler.Never}
				},
			}, nil
		},
	}
}

type state int

const (
	burst state = iota // a real burst may be going on
	gap                // it has ended, and we send a fake one
	wait               // no padding until the next real cell
)

type event int

const (
	sent event = iota
	received
)

// histograms holds one end's timeouts, by state and by the event they follow.
type histograms [2][2]histogram

// The two functions below hold the authors' normal_rcv setting.

func clientHistograms() histograms {
	return histograms{
		burst: {sent: newHistogram(0.001564159, 0.052329599, 9), received: newHistogram(0.0000128746, 0.0009227229, 9)},
		gap:   {sent: newHistogram(0.06129599, 0.03995375, 21-1), received: newHistogram(0.0001368523, 0.0009233190, 21-1)},
	}
}

func bridgeHistograms() histograms {
	return histograms{
		burst: {sent: newHistogram(0.00003600121, 0.02753485, 19), received: newHistogram(0.000004053116, 0.01264329, 19)},
		gap:   {sent: newHistogram(0.01325997, 0.0973761, 34-1), received: newHistogram(0.01325997, 0.0126454036, 34-1)},
	}
}

type machine struct {
	link *scheduler.Link
	full *histograms
	left histograms

	state   state
	timeout time.Duration
	// The timeout was drawn from this histogram, at this time.
	drawnFrom *histogram
	drawnAt   time.Duration
}

func (m *machine) Start(time.Duration) { m.left, m.state = *m.full, wait }

func (m *machine) Stop(time.Duration) { m.timeout = scheduler.Never }

func (*machine) Queued(time.Duration) {}

func (m *machine) Next() time.Duration {
	if m.link.Backlog() > 0 {
		return 0
	}
	return m.timeout
}

func (*machine) Fire(time.Duration) scheduler.Action { return scheduler.Fill }

func (m *machine) Sent(now time.Duration, kind scheduler.Kind) {
	switch {
	case kind == scheduler.Dummy:
		m.state = gap
	case m.state == gap:
		m.state = wait
	default:
		m.state = burst
	}
	m.rearm(now, sent)
}

func (m *machine) Received(now time.Duration, cell scheduler.Cell) error {
	if cell.Kind == scheduler.Control {
		return scheduler.ErrBadMessage
	}
	m.rearm(now, received)
	return nil
}

// rearm pays for the delay that just ended, and draws the next timeout. Each
// infinite draw steps back one state: from gap to burst, and from there to wait.
func (m *machine) rearm(now time.Duration, after event) {
	if m.timeout != scheduler.Never && now > m.drawnAt {
		m.drawnFrom.spend(now - m.drawnAt)
	}
	m.timeout = scheduler.Never
	for m.link.Busy() && m.state != wait {
		h := &m.left[m.state][after]
		if h.finite == 0 {
			*h = m.full[m.state][after]
		}
		if delay, finite := h.draw(m.link.Rand); finite {
			m.timeout, m.drawnFrom, m.drawnAt = now+delay, h, now
			return
		}
		if m.state == gap {
			m.state = burst
		} else {
			m.state = wait
		}
	}
}
