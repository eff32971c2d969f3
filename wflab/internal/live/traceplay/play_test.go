package traceplay

import (
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/pageload"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/tap"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

const (
	testDelay = 25 * time.Millisecond
	testSlot  = 7 * time.Millisecond
)

// pacer is a defense that keeps an end's cells a slot apart, and never pads.
type pacer struct {
	scheduler.Passive
	link *scheduler.Link
	free time.Duration
}

func (p *pacer) Next() time.Duration {
	if p.link.Backlog() == 0 {
		return scheduler.Never
	}
	return p.free
}

func (p *pacer) Fire(now time.Duration) scheduler.Action {
	p.free = now + testSlot
	return scheduler.Carry
}

// pacedLink does in virtual time what two pacers and a link do.
func pacedLink(damage bool) (client, bridge net.Conn) {
	client, near := net.Pipe()
	bridge, far := net.Pipe()
	carry := func(from, to net.Conn) {
		type flight struct {
			cell    []byte
			arrives time.Time
		}
		wire := make(chan flight, 1<<14)
		go func() {
			for f := range wire {
				time.Sleep(time.Until(f.arrives))
				_, _ = to.Write(f.cell)
			}
		}()
		defer close(wire)
		for free := time.Now(); ; free = free.Add(testSlot) {
			cell := make([]byte, scheduler.CellSize)
			if _, err := io.ReadFull(from, cell); err != nil {
				return
			}
			if damage {
				cell[0]++
			}
			if free.Before(time.Now()) {
				free = time.Now()
			}
			wire <- flight{cell, free.Add(testDelay)}
		}
	}
	go carry(near, far)
	go carry(far, near)
	return client, bridge
}

func playPaced(t *testing.T, input trace.Trace, network simulator.Network, damage bool) (p *player, err error) {
	synctest.Test(t, func(t *testing.T) {
		client, bridge := pacedLink(damage)
		p = newPlayer(input, network)
		err = p.play(t.Context(), client, bridge)
		client.Close()
		bridge.Close()
		time.Sleep(time.Hour)
	})
	return p, err
}

func TestThePlayerKeepsTheSimulatorsTimes(t *testing.T) {
	network := Network(tap.Path{Delay: testDelay}, 300*time.Millisecond)
	sim, err := simulator.New(defense.Spec{Definition: defense.Definition{Prepare: func(options.Values, []byte) (scheduler.Plan, error) {
		return scheduler.Plan{Quiet: time.Minute, NewMachine: func(l *scheduler.Link) scheduler.Machine { return &pacer{link: l} }}, nil
	}}}, network, 1)
	if err != nil {
		t.Fatal(err)
	}
	for site := range 3 {
		input := pageload.Model{Seed: 1}.Visit(site, 0)
		input = input[:min(len(input), 1500)]
		simulated, stats, err := sim.Run("", "", input)
		if err != nil || stats.TimeOverhead() <= 0 {
			t.Fatalf("pacing cost no time: %v", err)
		}
		want := map[trace.Direction][]time.Duration{}
		for _, c := range simulated {
			want[c.Dir] = append(want[c.Dir], c.Time)
		}
		p, err := playPaced(t, input, network, false)
		if err != nil {
			t.Fatal(err)
		}
		for i, c := range input {
			seen := p.arrived[i]
			if c.Dir == trace.Up {
				seen -= testDelay
			}
			if seen != want[c.Dir][0] {
				t.Fatalf("site %d: cell %d passed at %v, and in the simulator at %v", site, i, seen, want[c.Dir][0])
			}
			want[c.Dir] = want[c.Dir][1:]
		}
	}
}

func TestAChangedCellFailsTheVisit(t *testing.T) {
	_, err := playPaced(t, trace.Trace{{Dir: trace.Up}, {Time: time.Second, Dir: trace.Down}}, simulator.Network{Delay: testDelay}, true)
	if err == nil || !strings.Contains(err.Error(), "cell 0 was changed") {
		t.Error(err)
	}
}

func TestJoinArgs(t *testing.T) {
	if got, want := joinArgs("x:", options.Args{"a": `b;c=\`, "d": "e"}), `x:a=b\;c\=\\;x:d=e`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
