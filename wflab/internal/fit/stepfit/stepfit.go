// Package stepfit fits the chances of Chameleon's steps, in the simulator.
//
// It lowers the sum of three costs: the bound on what the steps show, the data,
// and the time that a person waits. Each round runs every scene several times.
// A move becomes likelier if less cost followed it than in the scene's other
// runs, and each chance is drawn towards the prior's.
package stepfit

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/chameleon-pt/chameleon/defenses/chameleon/pool"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/internal/steps"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// Scenes is enough for a round.
const Scenes = 200

const (
	takes         = 4 // of each scene
	everydayEvery = 6 // scenes
	// usualRate is the length of a step of the descent. Higher prices make the
	// costs noisier, and the step shorter.
	usualRate = 0.25
)

// Fit is the fitting of one preset's table.
type Fit struct {
	Spec           defense.Spec // whose rates the table is for
	Source         Source
	Rounds, Scenes int // in each
	Seed           uint64

	prices prices
}

// Run improves a copy of a table, and reports each round's scenes. It returns the
// mean of the later rounds' tables, which has less of their luck than the last.
func (f Fit) Run(ctx context.Context, from *steps.Table, done func(scenes int)) (*steps.Table, error) {
	table, mean, prior := from.Clone(), from.Clone(), steps.Prior{}
	f.prices = pricesOf(table.Preset)
	for round := range f.Rounds {
		if err := f.improve(ctx, table, prior, round); err != nil {
			return nil, err
		}
		blend(mean, table, 1/float64(max(1, 1+round-f.Rounds/2)))
		done(f.Scenes)
	}
	return mean, nil
}

func blend(into, from *steps.Table, share float64) {
	curve := func(into, from *steps.Curve) {
		for i := range into {
			into[i] += share * (from[i] - into[i])
		}
	}
	for move := range steps.Stay {
		for i := range into.Patterns {
			curve(&into.Patterns[i].Odds[move], &from.Patterns[i].Odds[move])
		}
		for level := range steps.Levels {
			for sign := range steps.Signs {
				curve(&into.Factors[level][move][sign], &from.Factors[level][move][sign])
			}
		}
	}
}

func (f Fit) simulator(table *steps.Table) (sim *simulator.Simulator, err error) {
	if f.Spec.Data, err = pool.WithSteps(f.Spec.Data, steps.Format(table)); err != nil {
		return nil, err
	}
	network := simulator.DefaultNetwork()
	network.ClosedLoop = true
	return simulator.New(f.Spec, network, f.Seed)
}

// rehearsal is a scene's takes, without their cells.
type rehearsal struct {
	everyday bool
	draws    [takes][]steps.Draw
	costs    [takes]toCome
}

func (f Fit) rehearse(ctx context.Context, table *steps.Table, round int) ([]rehearsal, error) {
	sim, err := f.simulator(table)
	if err != nil {
		return nil, err
	}
	all := make([]rehearsal, f.Scenes)
	return all, parallel.For(ctx, len(all), func(i int) (err error) {
		random := rand.New(rand.NewPCG(f.Seed, uint64(round*f.Scenes+i)))
		var s scene
		if i%everydayEvery == everydayEvery-1 {
			s = everyday(random)
		} else if s, err = f.Source(random); err != nil {
			return err
		}
		all[i].everyday = s.everyday
		for n := range takes {
			t, err := s.run(sim, fmt.Sprint(round, i, n))
			if err != nil {
				return err
			}
			all[i].draws[n], all[i].costs[n] = t.draws, f.prices.of(s, t)
		}
		return nil
	})
}

func (f Fit) improve(ctx context.Context, table *steps.Table, prior steps.Prior, round int) error {
	all, err := f.rehearse(ctx, table, round)
	if err != nil {
		return err
	}
	prior.Fade(0.5)
	for _, r := range all {
		for _, draws := range r.draws {
			if !r.everyday {
				prior.Add(draws)
			}
		}
	}
	var slopes []*slope
	for level := range steps.Levels {
		for move := range steps.Stay {
			if level.Allows(move) {
				slopes = append(slopes, newSlope(table, level, move))
			}
		}
	}
	for i := range all {
		all[i].charge(prior)
	}
	return parallel.For(ctx, len(slopes), func(i int) error {
		for _, r := range all {
			r.teach(slopes[i], prior)
		}
		return slopes[i].descend(usualRate / math.Sqrt(f.prices.second))
	})
}

func (r *rehearsal) teach(s *slope, prior steps.Prior) {
	for n, draws := range r.draws {
		for i := range draws {
			d := &draws[i]
			if _, here := s.curveOf[d.Case]; !here || !d.Fitted {
				continue
			}
			excess := 0.0 // of this take's cost to come, over the others' mean
			for _, other := range r.costs {
				excess += (r.costs[n].from(periodOf(d.At)) - other.from(periodOf(d.At))) / (takes - 1)
			}
			chance := d.Chances[s.move]
			change := -chance * excess
			if d.Taken == s.move {
				change += excess
			}
			if !r.everyday {
				change += chance * (math.Log2(chance/prior.Chances(d.Situation)[s.move]) - prior.Bits(d))
			}
			s.add(d, change)
		}
	}
}
