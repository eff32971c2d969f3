package defenses

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
)

// eachPreset runs a test on every defense that a bridge can offer.
func eachPreset(t *testing.T, test func(*testing.T, scheduler.Plan)) {
	var names []string
	for _, d := range All() {
		if spec, err := d.Configure(nil); err != nil || spec.SiteAware() {
			continue
		}
		names = append(names, d.Name)
		for _, o := range d.Options {
			for _, choice := range o.Choices {
				if o.Name == "preset" && choice != o.Default {
					names = append(names, d.Name+" preset="+choice)
				}
			}
		}
	}
	for _, name := range names {
		t.Run(name, func(t *testing.T) { test(t, planOf(t, name)) })
	}
}

func planOf(t *testing.T, text string) scheduler.Plan {
	t.Helper()
	spec, err := Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	plan, err := spec.Plan()
	if err != nil {
		t.Fatal(err)
	}
	return plan
}

// hostile is a client that sends so many bytes at each interval, after a message
// if it has one, and nothing else.
type hostile struct {
	bytes   int
	every   time.Duration
	message []byte
}

// draw returns the bridge's cells and the client's bytes, until the bridge halts.
func (h hostile) draw(t *testing.T, plan scheduler.Plan, length time.Duration) (cells, bytes int) {
	bridge := scheduler.NewEndpoint(plan, scheduler.Bridge, rand.New(rand.NewPCG(1, 2)))
	for now := time.Duration(0); now < length && bridge.Err() == nil; now += h.every {
		for _, ok := bridge.Step(now); ok; _, ok = bridge.Step(now) {
			cells++
		}
		_ = bridge.Receive(now, scheduler.Cell{Kind: scheduler.Data, Size: h.bytes})
		if bytes += h.bytes; h.message != nil {
			_ = bridge.Receive(now, scheduler.Cell{Kind: scheduler.Control, Message: h.message})
		}
	}
	if err := bridge.Err(); err != nil && !errors.Is(err, scheduler.ErrPaddingRatio) {
		t.Error(err)
	}
	return cells, bytes
}

var uploadAtTopSpeed = []byte{3, 0xff, 0xff}

// The bounds are those that docs/operations.md states.
func TestAHostileClientDrawsBoundedPadding(t *testing.T) {
	const length = 20 * time.Minute
	check := func(t *testing.T, plan scheduler.Plan, h hostile) {
		cells, bytes := h.draw(t, plan, length)
		if most := min(131_072+bytes, 71_680+bytes/4+32*int(length.Seconds())); cells > most {
			t.Errorf("%+v drew %d cells for %d bytes, want at most %d", h, cells, bytes, most)
		}
	}
	eachPreset(t, func(t *testing.T, plan scheduler.Plan) {
		check(t, plan, hostile{bytes: 1, every: 500 * time.Millisecond})
		check(t, plan, hostile{bytes: scheduler.CellSize, every: 500 * time.Millisecond})
		check(t, plan, hostile{bytes: scheduler.CellSize, every: 13 * time.Second})
	})
	check(t, planOf(t, "chameleon"), hostile{scheduler.CellSize, time.Second, uploadAtTopSpeed})
	check(t, planOf(t, "randomwt"), hostile{1, time.Millisecond, []byte{2}}) // hands the turn back at once
	check(t, planOf(t, "surakav q-max=0"), hostile{1, 5 * time.Millisecond, []byte{30}})
}

// This client sends enough to pay for far more than a page's rate.
func TestAnUploadIsBelievedOnlyAsFarAsItComes(t *testing.T) {
	const length = 2 * time.Minute
	plan := planOf(t, "chameleon up-share=1")
	silent, _ := hostile{scheduler.CellSize, 10 * time.Millisecond, nil}.draw(t, plan, length)
	claiming, _ := hostile{scheduler.CellSize, 10 * time.Millisecond, uploadAtTopSpeed}.draw(t, plan, length)
	if claiming > 2*silent {
		t.Errorf("the claim drew %d cells, against %d without it", claiming, silent)
	}
}

// honestPair is two ends, 25 ms apart.
type honestPair struct {
	t       *testing.T
	ends    [2]*scheduler.Endpoint
	now     time.Duration
	flying  []flight
	missing int // stream bytes
	cells   int
}

type flight struct {
	at   time.Duration
	to   scheduler.Role
	cell scheduler.Cell
}

// run goes on until a time, or for Never until no stream byte is missing.
func (p *honestPair) run(until time.Duration) {
	for until != scheduler.Never || p.missing > 0 {
		arrival := scheduler.Never
		if len(p.flying) > 0 {
			arrival = p.flying[0].at
		}
		if p.now = max(p.now, min(p.ends[0].Next(), p.ends[1].Next(), arrival, until)); p.now >= until {
			break
		}
		for role, end := range p.ends {
			for cell, ok := end.Step(p.now); ok; cell, ok = end.Step(p.now) {
				cell.Message = slices.Clone(cell.Message)
				p.flying = append(p.flying, flight{p.now + 25*time.Millisecond, scheduler.Role(1 - role), cell})
				p.cells++
			}
		}
		if arrival == p.now {
			f := p.flying[0]
			p.flying, p.missing = p.flying[1:], p.missing-f.cell.Size
			_ = p.ends[f.to].Receive(p.now, f.cell)
		}
	}
	if err := errors.Join(p.ends[0].Err(), p.ends[1].Err()); err != nil || p.now == scheduler.Never {
		p.t.Fatalf("the link stopped: %v", err)
	}
}

// fetch returns how long a request and its answer take.
func (p *honestPair) fetch(request, answer int) time.Duration {
	began := p.now
	for role, bytes := range []int{request, answer} {
		p.missing += bytes
		p.ends[role].Queue(p.now, bytes)
		p.run(scheduler.Never)
		p.run(p.now + 100*time.Millisecond)
	}
	return p.now - began
}

func TestAPollingTabKeepsItsConnection(t *testing.T) {
	const polls = 360
	eachPreset(t, func(t *testing.T, plan scheduler.Plan) {
		p := &honestPair{t: t}
		for role := range p.ends {
			p.ends[role] = scheduler.NewEndpoint(plan, scheduler.Role(role), rand.New(rand.NewPCG(3, uint64(role))))
		}
		fresh := p.fetch(1500, 500_000)
		p.run(p.now + 5*time.Minute)
		var slowest time.Duration
		p.cells = 0
		for range polls {
			next := p.now + 10*time.Second
			slowest = max(slowest, p.fetch(scheduler.CellSize, 3*scheduler.CellSize))
			p.run(next)
		}
		cells, after := p.cells, p.fetch(1500, 500_000)
		t.Logf("%d cells a poll, the slowest in %v; a page in %v, and after the polls in %v", cells/polls, slowest, fresh, after)
		if slowest > 10*time.Second || after > 2*fresh+2*time.Second {
			t.Error("that is too slow")
		}
	})
}
