package chameleon

import (
	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses/defense"
)

const (
	modeCutoff   = "cutoff"
	modeFull     = "full"
	modeMutation = "mutation"
)

// numberedModes are the paper's numbers for the modes.
func numberedModes() map[string]options.Args {
	return map[string]options.Args{"0": {"mode": modeFull}, "1": {"mode": modeMutation}, "3": {"mode": modeCutoff}}
}

// steadyOptions were all of Chameleon's in earlier releases, so giving one
// selects the steady controller.
func steadyOptions() options.Schema {
	numberedMode := options.Preset("mutation", []string{"0", "1", "3"}, numberedModes(),
		"The paper's name for mode: 0 is full, 1 is mutation, 3 is cutoff.")
	numberedMode.Default = ""

	return options.Schema{
		options.Choice("select", []string{"rolling", "prefix"},
			"rolling shapes a visit from its start. prefix sends the first cells in the clear, and picks a target that begins alike."),
		options.Choice("mode", []string{modeCutoff, modeFull, modeMutation},
			"cutoff stops inside a target, and full plays it to its end. mutation is cutoff that also flips slots for waiting cells."),
		numberedMode,
		options.Float("target-length", 1, 0, 60, "Seconds in a target, at least 0.1; 0 keeps the pool's traces whole."),
		options.Float("max-gap", 0.2, 0.001, 10, "Seconds to which longer gaps in a target are cut."),
		options.Float("smooth", 0.95, 0, 1, "How far a target's slots are moved towards even spacing. Above 0, targets are also resized to the exact rates, and slowed to what the link carries."),
		options.Float("tick", 0.01, 0, 0.02, "Seconds of a resized target whose slots leave together, which saves CPU; 0 sends each at its own time."),
		options.Float("up-rate", 90, 1, 2000, "Up cells a second in a resized target, besides up-share."),
		options.Float("up-share", 0.04, 0.033, 1, "Further up cells for each down cell. Tor's SENDMEs need 0.033."),
		options.Float("opening", 0.4, 0, 1, "A visit's first answer leaves a multiple of this many seconds after its first cell; 0 leaves it unshaped."),
		options.Float("ramp", 2, 0, 60, "Seconds over which every visit's rate grows alike; 0 starts in the lowest tier."),
		options.Float("ramp-from", 45, 10, 20000, "Down cells a second at the start of the ramp."),
		options.Float("ramp-to", 700, 10, 20000, "And at its end, from which it holds until the first choice of tier."),
		options.Int("tiers", 8, 0, 12, "Number of rate tiers; 0 plays every target at its own rate."),
		options.Float("tier-rate", 1010, 10, 20000, "Down cells a second in the lowest tier."),
		options.Float("tier-step", 1.6, 1.1, 20, "Factor between the rates of two tiers."),
		options.Float("tier-backlog", 100000, 1, 100000, "The load that calls for the second tier: waiting cells, and those of tier-memory."),
		options.Float("tier-memory", 0, 0, 60, "Seconds for which a real cell that has left still counts towards the load, on average."),
		options.Float("tier-power", 2, 0.5, 4, "Each further tier takes tier-step to this power times more load."),
		options.Float("tier-noise", 1, 0, 3, "Deviation of the log-normal noise on the load."),
		options.Float("tier-hold", 4, 0.1, 60, "Least seconds between two choices of tier for a page."),
		options.Float("tier-after", 1.2, 0, 600, "Seconds after the ramp before the first choice of tier."),
		options.Float("stream-after", 2, 0, 60, "Seconds for which the queue must stay full before a transfer counts as sustained."),
		options.Float("stream-full", 35, 0, 600, "Or for which the slots must, as tor's flow control never fills the queue; 0 is never."),
		options.Int("stream-cells", 850, 0, 100000, "Or the cells of one answer or upload, in a visit that holds nothing else; 0 is never."),
		options.Float("stop-first", 0, 0, 60, "Seconds into a visit before which padding does not end."),
		options.Float("stop-step", 0.1, 0, 60, "After that, it ends only at steps of this many seconds; 0 is at any time."),
		options.Float("stop-growth", 0.13, 0, 4, "Later steps widen to this share of the time so far."),
		options.Float("resume", 2, 0, 60, "A visit that begins within this many seconds of a stop goes on at the rate of the last."),
		defense.Quiet(0.8),
	}
}

func steadyPresets() map[string]options.Args {
	return map[string]options.Args{
		"light": {
			"ramp-to": "550", "up-rate": "75", "tiers": "5", "tier-rate": "520", "tier-step": "2.2", "tier-backlog": "600",
			"tier-memory": "1", "tier-power": "3.5", "tier-noise": "0.7", "tier-hold": "1", "tier-after": "0.3",
			"stop-step": "0",
		},
		"strong": {
			"ramp": "3", "ramp-from": "100", "ramp-to": "1400", "up-rate": "100", "tiers": "7", "tier-rate": "1430",
			"stream-full": "60", "stream-cells": "0", "stop-first": "12", "stop-step": "8", "stop-growth": "0", "quiet": "1.2",
		},
		"paper": {
			"select": "prefix", "mode": modeMutation, "target-length": "0", "max-gap": "1",
			"tiers": "0", "stop-first": "0", "stop-step": "0", "quiet": "2",
			"smooth": "0", "opening": "0", "ramp": "0", "resume": "0",
		},
	}
}
