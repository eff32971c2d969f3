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

func schema() options.Schema {
	numberedMode := options.Preset("mutation", []string{"0", "1", "3"}, numberedModes(),
		"The paper's name for mode: 0 is full, 1 is mutation, 3 is cutoff.")
	numberedMode.Default = ""

	return options.Schema{
		options.Preset("preset", []string{"balanced", "light", "strong", "paper"}, presets(),
			"A set of defaults for the options below."),
		options.Text("pool", "a file from wflab pool build; on a bridge line, its hash",
			"The traces that targets are cut from. Without it the built-in pool serves."),
		options.Choice("select", []string{"rolling", "prefix"},
			"rolling shapes a visit from its start. prefix sends the first cells in the clear, and picks a target that begins alike."),
		options.Choice("mode", []string{modeCutoff, modeFull, modeMutation},
			"cutoff stops inside a target, and full plays it to its end. mutation is cutoff that also flips slots for waiting cells."),
		numberedMode,
		options.Float("target-length", 1, 0, 60, "Seconds in a target, at least 0.1; 0 keeps the pool's traces whole."),
		options.Float("max-gap", 0.2, 0.001, 10, "Seconds to which longer gaps in a target are cut."),
		options.Int("tiers", 6, 0, 12, "Number of rate tiers; 0 plays every target at its own rate."),
		options.Float("tier-rate", 104, 10, 20000, "Down cells a second in the lowest tier."),
		options.Float("tier-step", 2.8, 1.1, 20, "Factor between the rates of two tiers."),
		options.Float("tier-backlog", 1000, 1, 100000, "Waiting cells that call for the second tier. Each further tier takes tier-step squared times more."),
		options.Float("tier-noise", 1.5, 0, 3, "Deviation of the log-normal noise on that backlog."),
		options.Float("tier-hold", 4, 0.1, 60, "Least seconds between two choices of tier for a page."),
		options.Float("stream-after", 2, 0, 60, "Seconds for which the queue must stay full before a transfer counts as sustained."),
		options.Float("stop-first", 12, 0, 60, "Seconds into a visit before which padding does not end."),
		options.Float("stop-step", 5, 0, 60, "After that, it ends only at steps of this many seconds; 0 is at any time."),
		options.Float("stop-growth", 0.2, 0, 4, "Later steps widen to this share of the time so far."),
		defense.Quiet(1.2),
	}
}

func presets() map[string]options.Args {
	return map[string]options.Args{
		"light": {
			"tier-rate": "70", "tier-step": "3", "tier-backlog": "550", "tier-noise": "1.1", "tier-hold": "2",
			"stream-after": "1.5", "stop-first": "9", "stop-step": "2.5", "stop-growth": "0.1", "quiet": "0.8",
		},
		"strong": {
			"tier-rate": "146", "tier-step": "2.4", "tier-backlog": "20000", "tier-hold": "30", "tier-noise": "2",
			"stream-after": "20", "stop-first": "24", "stop-step": "30", "stop-growth": "1", "quiet": "2",
		},
		"paper": {
			"select": "prefix", "mode": modeMutation, "target-length": "0", "max-gap": "1",
			"tiers": "0", "stop-first": "0", "stop-step": "0", "quiet": "2",
		},
	}
}
