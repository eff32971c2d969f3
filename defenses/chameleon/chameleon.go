// Package chameleon is many-to-many traffic morphing (arXiv 2608.20160), made
// causal. Both ends play targets, which are timed slots cut from other visits,
// and fill each slot with real data if any waits, or else with a dummy. One of
// two controllers on the bridge, steps or steady, chooses the rates.
// docs/chameleon.md and docs/steady.md explain them.
package chameleon

import (
	_ "embed" // for the built-in pool
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/chameleon/pool"
	"github.com/chameleon-pt/chameleon/defenses/defense"
)

//go:generate go run ./internal/genpool
//go:embed builtin.pool
var builtinPool string

// Definition describes the defense.
func Definition() defense.Definition {
	return defense.Definition{
		Name:    "chameleon",
		Summary: "Steps between a few rates at random times, which the traffic only makes more or less likely.",
		Options: schema(),
		File:    &defense.File{Option: "pool", Builtin: func() []byte { return []byte(builtinPool) }, ForClients: pool.WithoutSteps},
		Prepare: prepare,
	}
}

func prepare(v options.Values, file []byte) (scheduler.Plan, error) {
	s, err := newSettings(v, file)
	if err != nil {
		return scheduler.Plan{}, err
	}
	plan := scheduler.Plan{Quiet: v.Seconds("quiet"), Tail: s.longestTail(), NewMachine: s.newMachine, LoneEachWay: s.opening > 0, Linger: true}
	if v.Text(controllerOption) == controllerSteady {
		return plan, nil
	}
	own, err := newStepSettings(v, file, s.all)
	if err != nil {
		return scheduler.Plan{}, err
	}
	// The client holds all that follows a lone cell until the bridge has answered.
	s.opening, s.batchesUp, s.smooth, s.mutator, s.clearPrefix = scheduler.RunGap, true, 1, nil, false
	plan.Tail, plan.LoneEachWay = own.longestTail(), true
	plan.NewMachine = func(link *scheduler.Link) scheduler.Machine {
		if link.Role == scheduler.Client {
			return s.newMachine(link)
		}
		return &stepper{rule: rule{stepSettings: own, link: link}}
	}
	return plan, nil
}

// settings is what all connections with the same options share.
type settings struct {
	all                trie // every target: paths are read against this
	selectFirstTarget  selector
	clearPrefix        bool
	playWhole          bool
	batchesUp          bool
	mutator            mutator
	stop               stopGrid
	rungs              ladderSettings
	transfers, uploads streamSettings
	smooth             float64
	upRate, upShare    float64
	opening, resume    time.Duration
	tick               time.Duration
	// sortedTiers does its work on first use, since a client never needs it.
	sortedTiers func() []tier
}

func newSettings(v options.Values, file []byte) (*settings, error) {
	if err := checkTogether(v); err != nil {
		return nil, err
	}
	traces, err := pool.Decode(file)
	if err != nil {
		return nil, fmt.Errorf("option pool: %w", err)
	}
	targets := cutTargets(traces, v.Seconds("target-length"), v.Seconds("max-gap"))
	if len(targets) < 2 {
		return nil, fmt.Errorf("option pool: its %d traces yield %d targets, and morphing needs at least 2; use more or longer traces, or a shorter target-length",
			len(traces), len(targets))
	}
	s := &settings{
		all:               newTrie(targets),
		selectFirstTarget: selectRolling,
		playWhole:         v.Text("mode") == modeFull,
		stop:              stopGrid{v.Seconds("stop-first"), v.Seconds("stop-step"), v.Float("stop-growth")},
		rungs: ladderSettings{
			tiers: v.Int("tiers"), base: v.Float("tier-rate"), step: v.Float("tier-step"),
			backlog: v.Float("tier-backlog"), power: v.Float("tier-power"), noise: v.Float("tier-noise"),
			hold: v.Seconds("tier-hold"), memory: v.Seconds("tier-memory"), after: v.Seconds("tier-after"),
			ramp: v.Seconds("ramp"), rampFrom: v.Float("ramp-from"), rampTo: v.Float("ramp-to"),
		},
		transfers: streamSettings{queueFull: v.Seconds("stream-after"), slotsFull: v.Seconds("stream-full"), alone: v.Int("stream-cells")},
		smooth:    v.Float("smooth"), upRate: v.Float("up-rate"), upShare: v.Float("up-share"),
		opening: v.Seconds("opening"), resume: v.Seconds("resume"), tick: v.Seconds("tick").Truncate(resizedTick),
	}
	// Pages seldom upload much, so less shows an upload: even tor's first window.
	s.uploads = s.transfers
	s.uploads.alone, s.uploads.slotsFull = min(s.transfers.alone, 100), min(s.transfers.slotsFull, 4*time.Second)
	if v.Text("select") == "prefix" {
		s.selectFirstTarget, s.clearPrefix = selectPrefix, true
	}
	if v.Text("mode") == modeMutation {
		s.mutator = mutateForQueue
	}
	s.sortedTiers = sync.OnceValue(func() []tier { return newTiers(targets, s.rungs) })
	return s, nil
}

func checkTogether(v options.Values) error {
	const least = 100 * time.Millisecond
	for _, name := range []string{"target-length", "stop-step"} {
		if v.Float(name) > 0 && v.Seconds(name) < least {
			return fmt.Errorf("option %s: it takes 0, or at least %g", name, least.Seconds())
		}
	}
	if number := v.Text("mutation"); number != "" && numberedModes()[number]["mode"] != v.Text("mode") {
		return errors.New("option mutation: it is another name for mode, and the two disagree; give one")
	}
	return nil
}

// decide records a decision, unless these settings let the traffic show in
// other ways too, so that the record would flatter them.
func (s *settings) decide(link *scheduler.Link, now time.Duration, down, up float64) {
	if s.rungs.tiers > 0 && s.mutator == nil && !s.clearPrefix {
		link.Decide(now, down, up)
	}
}

func (s *settings) longestTail() time.Duration {
	if s.playWhole {
		return maxStopStep + 2*maxPlayLength
	}
	return maxStopStep
}

func (s *settings) newMachine(link *scheduler.Link) scheduler.Machine {
	p := player{link: link, mutate: s.mutator, evenness: s.smooth, together: s.tick, batched: s.batchesUp}
	if link.Role == scheduler.Client {
		return &client{settings: s, player: p, upload: stream{streamSettings: &s.uploads}}
	}
	return &bridge{settings: s, player: p, tiers: s.sortedTiers(), ladder: ladder{ladderSettings: &s.rungs}, download: stream{streamSettings: &s.transfers}}
}
