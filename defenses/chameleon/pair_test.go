package chameleon

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses/defense"
)

func configure(t testing.TB, text string) defense.Spec {
	t.Helper()
	args, err := options.ParseArgs(text)
	if err != nil {
		t.Fatal(err)
	}
	spec, err := Definition().Configure(args)
	if err != nil {
		t.Fatal(err)
	}
	return spec
}

// plans gives each end a copy of its own, as two processes have.
func plans(t testing.TB, text string) (both [2]scheduler.Plan) {
	t.Helper()
	for i := range both {
		var err error
		if both[i], err = configure(t, text).Plan(); err != nil {
			t.Fatal(err)
		}
	}
	return both
}

type begun struct {
	play
	at time.Duration
}

// noted is the present play with the pool's target, since a resized one is reused.
func (p *player) noted() play {
	noted := p.play
	noted.target = p.source
	return noted
}

// spy notes every target that a machine begins.
type spy struct {
	scheduler.Machine
	log *[]begun
}

func spyOn(plan scheduler.Plan, log *[]begun) scheduler.Plan {
	inner := plan.NewMachine
	plan.NewMachine = func(link *scheduler.Link) scheduler.Machine { return spy{inner(link), log} }
	return plan
}

func (s spy) Sent(now time.Duration, kind scheduler.Kind) {
	if b, ok := s.Machine.(*bridge); ok && kind == scheduler.Control && b.playing() {
		*s.log = append(*s.log, begun{b.noted(), now})
	}
	s.Machine.Sent(now, kind)
}

func (s spy) Received(now time.Duration, cell scheduler.Cell) error {
	err := s.Machine.Received(now, cell)
	if c, ok := s.Machine.(*client); ok && cell.Kind == scheduler.Control && c.playing() {
		*s.log = append(*s.log, begun{c.noted(), now})
	}
	return err
}

// visit is what two endpoints made of some input.
type visit struct {
	begun [2][]begun
	sent  trace.Trace
}

func runVisit(t testing.TB, both [2]scheduler.Plan, input trace.Trace, delay time.Duration, seed uint64) visit {
	t.Helper()
	type flight struct {
		at   time.Duration
		to   int
		cell scheduler.Cell
	}
	var (
		v      visit
		ends   [2]*scheduler.Endpoint
		flying []flight
	)
	for i := range ends {
		ends[i] = scheduler.NewEndpoint(spyOn(both[i], &v.begun[i]), scheduler.Role(i), rand.New(rand.NewPCG(seed, uint64(i))))
	}
	for {
		arrival, fresh := scheduler.Never, scheduler.Never
		if len(flying) > 0 {
			arrival = flying[0].at
		}
		if len(input) > 0 {
			fresh = input[0].Time
		}
		switch now := min(ends[0].Next(), ends[1].Next(), arrival, fresh); now {
		case scheduler.Never:
			return v
		case ends[0].Next(), ends[1].Next():
			for i, end := range ends {
				if cell, ok := end.Step(now); ok {
					cell.Message = slices.Clone(cell.Message)
					flying = append(flying, flight{now + delay, 1 - i, cell})
					v.sent = append(v.sent, trace.Cell{Time: now, Dir: scheduler.Role(i).Direction(), Dummy: !cell.Kind.Real()})
				}
			}
		case arrival:
			if err := ends[flying[0].to].Receive(now, flying[0].cell); err != nil {
				t.Fatal(err)
			}
			flying = flying[1:]
		default:
			ends[(1-input[0].Dir)/2].Queue(now, scheduler.CellSize)
			input = input[1:]
		}
	}
}

func burst(dir trace.Direction, at time.Duration, cells int) trace.Trace {
	return slices.Repeat(trace.Trace{{Time: at, Dir: dir}}, cells)
}
