// Package palette is Palette (Shen et al., IEEE S&P 2024). Sites are grouped
// into anonymity sets, and a visit is shaped to a sample of one set's matrix of
// cells for each 80 ms. Package fit makes the matrices.
package palette

import (
	_ "embed" // for the built-in model
	"errors"
	"fmt"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/defenses/palette/model"
)

//go:generate go run ./internal/genmodel
//go:embed builtin.model
var builtinModel string

// Definition describes the defense.
func Definition() defense.Definition {
	return defense.Definition{
		Name:    "palette",
		Summary: "Shapes each visit to the pattern of a group of similar sites. A pattern gives the cells to send in each slot of 80 ms.",
		Options: schema(),
		File:    &defense.File{Option: "model", Builtin: func() []byte { return []byte(builtinModel) }, Read: model.Read},
		Prepare: func(v options.Values, file []byte) (scheduler.Plan, error) {
			sets, err := decode(file)
			return newPlan(v, sets), err
		},
		NeedsSite:       func(v options.Values) bool { return v.Text("set") == "site" },
		PrepareForSites: prepareForSites,
	}
}

func schema() options.Schema {
	return options.Schema{
		options.Preset("preset", []string{"deployed", "simulated", defense.Modern}, map[string]options.Args{
			"deployed": {
				"Alpha_upload": "0.25", "Alpha_download": "0.25", "U_upload": "15", "U_download": "15", "B": "1",
				"cap-upload": "100", "cap-download": "300", "spread": "yes",
			},
			"simulated": {
				"Alpha_upload": "0.16", "Alpha_download": "0.16", "U_upload": "45", "U_download": "45", "B": "20",
				"cap-upload": "10", "cap-download": "30", "spread": "no",
			},
			defense.Modern: {
				"Alpha_upload": "0.54", "Alpha_download": "0.573", "U_upload": "1", "U_download": "2", "B": "6",
				"cap-upload": "17", "cap-download": "250", "spread": "yes", "quiet": "3.2", "tick": "0.01",
			},
		}, "The values of the authors' transport or of their simulator, or with modern, ours for today's pages."),
		options.Text("model", "a file from wflab fit palette, or a folder of the authors' JSON files; on a bridge line, its hash",
			"The groups of sites and their patterns. The default is built in."),
		options.Choice("set", []string{"random", "site"},
			"With random, each visit draws a group. With site, it uses the visited site's own group, as the paper does, and runs only in the simulator."),
		options.Float("Alpha_upload", 0.25, 0.001, 1, "Each visit uses a random sample of the pattern's slots. The client's sample covers this share of the group's upload activity."),
		options.Float("Alpha_download", 0.25, 0.001, 1, "The share of the download activity that the bridge's sample covers."),
		options.Int("U_upload", 15, 1, model.Slots, "Each visit draws a number of slots, from 1 to this. The client sends early when its waiting cells would fill that many."),
		options.Int("U_download", 15, 1, model.Slots, "The same for the bridge."),
		options.Int("B", 1, 1, model.Slots, "When an end has nothing to send, its padding pauses at the next multiple of this many slots."),
		options.Int("cap-upload", 100, 1, model.MaxVolume, "The most cells that the client sends early in one slot, unless the pattern has more there."),
		options.Int("cap-download", 300, 1, model.MaxVolume, "The same for the bridge."),
		options.Choice("spread", []string{"yes", "no"}, "Whether a sampled slot's cells are spread over the slots up to the next one."),
		defense.Quiet(10),
		defense.Tick(),
	}
}

func decode(file []byte) ([]model.Set, error) {
	sets, err := model.Decode(file)
	if err != nil {
		return nil, fmt.Errorf("option model: %w", err)
	}
	return sets, nil
}

// newPlan shapes each visit to one of sets, picked at random.
func newPlan(v options.Values, sets []model.Set) scheduler.Plan {
	var ends [2]settings
	for role, suffix := range [...]string{scheduler.Client: "upload", scheduler.Bridge: "download"} {
		ends[role] = settings{
			sets: sets, coverage: v.Float("Alpha_" + suffix), maxLookahead: v.Int("U_" + suffix),
			earlyCap: v.Int("cap-" + suffix), pauseEvery: v.Int("B"), spread: v.Text("spread") == "yes",
		}
	}
	return scheduler.Plan{
		Quiet:      v.Seconds("quiet"),
		Tick:       v.Seconds("tick"),
		Tail:       time.Duration(v.Int("B")+1) * slotLength,
		NewMachine: func(link *scheduler.Link) scheduler.Machine { return newMachine(&ends[link.Role], link) },
	}
}

func prepareForSites(v options.Values, file []byte) (defense.SitePlans, error) {
	sets, err := decode(file)
	if err != nil {
		return nil, err
	}
	plans := map[string]scheduler.Plan{}
	for i := range sets {
		plan := newPlan(v, sets[i:i+1])
		for _, site := range sets[i].Sites {
			plans[site] = plan
		}
	}
	if len(plans) == 0 {
		return nil, errors.New("option set: this model names no sites; give model=FILE from wflab fit palette on the same dataset")
	}
	anySet := newPlan(v, sets)
	return func(site string) scheduler.Plan {
		if plan, ok := plans[site]; ok {
			return plan
		}
		return anySet
	}, nil
}
