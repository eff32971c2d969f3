// Package csbuflo is Congestion-Sensitive BuFLO (Cai, Nithyanand and Johnson,
// WPES 2014). Each end sends at random intervals around a period, which it
// adapts rarely and coarsely, and pads its count of cells to a round number.
//
// The sensitivity to congestion is the endpoint's: it stops a machine's clock
// while the socket blocks, so no dummies pile up behind a slow link.
package csbuflo

import (
	"fmt"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
)

// octaves is the number of periods: 1 ms, 2 ms, 4 ms and so on.
const octaves = 11

// Definition describes the defense.
func Definition() defense.Definition {
	const longest = 1 << (octaves - 1)
	return defense.Definition{
		Name:    "csbuflo",
		Summary: "Sends at random intervals, adapts their mean in coarse steps, and rounds up the number of cells by powers of two.",
		Options: options.Schema{
			options.Int("rho", 32, 1, longest, "The mean milliseconds between two cells when a visit starts. It must be a power of two."),
			options.Int("rho-min", 8, 1, longest, "The lowest that the mean can go. It must be a power of two."),
			options.Int("rho-max", 64, 1, longest, "The highest that the mean can go. It must be a power of two."),
			options.Choice("pad-client", []string{"total", "payload"},
				"With total, the client pads its number of cells to a power of two. With payload, it rounds its number of real cells up to a power of two, and pads to a multiple of that."),
			options.Choice("pad-server", []string{"payload", "total"}, "The same for the bridge."),
			options.Choice("early", []string{"yes", "no"}, "Whether the bridge stops padding as soon as the client has stopped."),
			options.Float("tail", 120, 1, 300, "Padding ends this many seconds after a visit at the latest, even if the number of cells is not yet round."),
			defense.Quiet(2),
		},
		Prepare: prepare,
	}
}

// settings are one end's options.
type settings struct {
	first, least, most time.Duration // periods
	payload, early     bool
	tail               time.Duration
}

func prepare(v options.Values, _ []byte) (scheduler.Plan, error) {
	for _, name := range []string{"rho", "rho-min", "rho-max"} {
		if ms := v.Int(name); ms&(ms-1) != 0 {
			return scheduler.Plan{}, fmt.Errorf("option %s: %d is not a power of two", name, ms)
		}
	}
	period := func(name string) time.Duration { return time.Duration(v.Int(name)) * time.Millisecond }
	s := settings{
		first: period("rho"), least: period("rho-min"), most: period("rho-max"),
		early: v.Text("early") == "yes", tail: v.Seconds("tail"),
	}
	if s.first < s.least || s.first > s.most {
		return scheduler.Plan{}, fmt.Errorf("option rho: %v must lie between rho-min, %v, and rho-max, %v", s.first, s.least, s.most)
	}
	ends := [2]settings{s, s}
	ends[scheduler.Client].payload = v.Text("pad-client") == "payload"
	ends[scheduler.Bridge].payload = v.Text("pad-server") == "payload"
	return scheduler.Plan{
		Quiet: v.Seconds("quiet"),
		Tail:  s.tail,
		NewMachine: func(link *scheduler.Link) scheduler.Machine {
			return &machine{settings: &ends[link.Role], link: link, next: scheduler.Never}
		},
	}, nil
}
