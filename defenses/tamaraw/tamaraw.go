// Package tamaraw is Tamaraw (Cai et al., CCS 2014). Each end sends one cell a
// period, and pads until its count of cells is a round number.
package tamaraw

import (
	"fmt"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
)

// maxTail bounds the time that one segment takes.
const maxTail = 5 * time.Minute

// Definition describes the defense.
func Definition() defense.Definition {
	return defense.Definition{
		Name:    "tamaraw",
		Summary: "Sends at a constant rate in each direction, and rounds up the number of cells.",
		Options: options.Schema{
			defense.ModernPreset(options.Args{"rho-client": "10", "rho-server": "1", "nseg": "100", "quiet": "0.9", "tick": "0.01"}),
			options.Int("rho-client", 40, 1, 1000, "The milliseconds between two cells from the client."),
			options.Int("rho-server", 12, 1, 1000, "The milliseconds between two cells from the bridge."),
			options.Int("nseg", 100, 1, 10_000, "Each end pads until it has sent a multiple of this many cells."),
			defense.Quiet(2),
			defense.Tick(),
		},
		Prepare: prepare,
	}
}

func prepare(v options.Values, _ []byte) (scheduler.Plan, error) {
	periods := [...]time.Duration{
		scheduler.Client: time.Duration(v.Int("rho-client")) * time.Millisecond,
		scheduler.Bridge: time.Duration(v.Int("rho-server")) * time.Millisecond,
	}
	segment := v.Int("nseg")
	tail := time.Duration(segment) * max(periods[0], periods[1])
	if tail > maxTail {
		return scheduler.Plan{}, fmt.Errorf("option nseg: %d cells would pad for up to %v after a visit, and the limit is %v; lower it, or rho-client and rho-server",
			segment, tail, maxTail)
	}
	return scheduler.Plan{
		Quiet: v.Seconds("quiet"),
		Tick:  v.Seconds("tick"),
		Tail:  tail,
		NewMachine: func(link *scheduler.Link) scheduler.Machine {
			return NewMachine(link, periods[link.Role], segment)
		},
	}, nil
}

// Machine is one end of Tamaraw. A defense that varies the rate can embed it.
type Machine struct {
	scheduler.Passive
	// Period is the time between slots. A change holds from the next slot on.
	Period time.Duration

	link    *scheduler.Link
	segment int
	sent    int // all cells of the connection, lone ones too, modulo segment
	next    time.Duration
}

// NewMachine returns an idle machine. It pads for at most segment periods after
// Stop. Both numbers must be positive.
func NewMachine(link *scheduler.Link, period time.Duration, segment int) *Machine {
	return &Machine{Period: period, link: link, segment: segment, next: scheduler.Never}
}

// Start begins the slots. If padding is still under way, it keeps its beat.
func (m *Machine) Start(now time.Duration) {
	if m.next == scheduler.Never {
		m.next = now
	}
}

// Stop ends the slots as soon as the count is round.
func (m *Machine) Stop(time.Duration) { m.restIfRound() }

// Next returns the time of the next slot.
func (m *Machine) Next() time.Duration { return m.next }

// Fire fills every slot.
func (m *Machine) Fire(now time.Duration) scheduler.Action {
	m.next = now + m.Period
	return scheduler.Fill
}

// Sent counts a cell.
func (m *Machine) Sent(time.Duration, scheduler.Kind) {
	if m.sent++; m.sent == m.segment {
		m.sent = 0
	}
	m.restIfRound()
}

func (m *Machine) restIfRound() {
	if m.sent == 0 && !m.link.Busy() {
		m.next = scheduler.Never
	}
}
