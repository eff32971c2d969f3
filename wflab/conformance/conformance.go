// Package conformance holds the one suite that every defense must pass. It runs
// the live connection in virtual time, and holds it against the simulator.
package conformance

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
)

// Run checks a defense with its defaults, and with each value of each choice. It
// must lose no byte, hold none for long, stop padding, stay silent on an idle
// link, not use the future, bear a hostile other end, and send the same cells
// live as simulated. The given options, such as "model=testdata/my.model", hold
// in every check. A defense that needs the site is told that it is "0".
func Run(t *testing.T, d defense.Definition, given ...string) {
	t.Helper()
	args, err := options.ParseArgs(strings.Join(given, " "))
	if err != nil {
		t.Fatal(err)
	}
	runAll(t, d, fixture{args: args, site: "0"}, 0)
}

// runAll tries so many further rounds of seeds and link delays in each check.
func runAll(t *testing.T, d defense.Definition, f fixture, rounds int) {
	for i, s := range subjects(t, d, f) {
		t.Run(s.name, func(t *testing.T) {
			t.Parallel()
			conform(t, s, i, rounds)
		})
	}
}

// A defense's defaults meet both extremes of delay, and its other choices one
// delay between them.
func conditionsFor(index, rounds int) []conditions {
	all := []conditions{{0, 1}, {500 * time.Millisecond, 2}}
	extra := rounds
	if index > 0 {
		all, extra = nil, extra+1
	}
	for i := range extra {
		seed := uint64(1000*index + i + 3)
		delay := time.Duration(rand.New(rand.NewPCG(seed, 2)).IntN(501)) * time.Millisecond
		all = append(all, conditions{delay, seed})
	}
	return all
}

func conform(t *testing.T, s subject, index, rounds int) {
	all := conditionsFor(index, rounds)
	run := func(name string, check check, all []conditions) {
		t.Run(name, func(t *testing.T) {
			for _, c := range all {
				if err := check(t, s.plan, c); err != nil {
					t.Errorf("delay %v, seed %d: %v", c.delay, c.seed, err)
				}
			}
		})
	}
	run("visits", scripted(visits), all)
	run("keep-alives", scripted(keepAlives), all)
	run("hostile other end", hostilePeer, all)
	run("causal", causal, all)
	run("like the simulator", likeSimulator, all)
	run("decisions explain the wire", decisionsExplainTheWire, all)
	for role, name := range []string{"client", "bridge"} {
		run(name+" closes after a byte", closing(scheduler.Role(role), 1), all)
		run(name+" closes after a burst", closing(scheduler.Role(role), 30_001), all)
		if index == 0 || rounds > 0 {
			run(name+" writes past the bound", closing(scheduler.Role(role), (scheduler.MaxBacklog+200)*scheduler.CellSize+1), all[len(all)-1:])
		}
	}
	if index == 0 && !s.spec.SiteAware() {
		run("settings reach the client", func(t *testing.T, _ scheduler.Plan, c conditions) error {
			return live(t, s.spec.Definition, s.args, c, func(s *session) {
				s.browse(rand.New(rand.NewPCG(c.seed, 0)), 3)
				s.drain()
			})
		}, all[:1])
	}
}
