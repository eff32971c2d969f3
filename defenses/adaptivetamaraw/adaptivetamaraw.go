// Package adaptivetamaraw is Adaptive Tamaraw (Khajavi and Wang, NDSS 2026). A
// visit starts as Tamaraw on global periods, and may switch once to the cheaper
// periods of an anonymity set. Package fit makes the sets and their classifiers.
package adaptivetamaraw

import (
	_ "embed" // for the built-in model
	"fmt"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/adaptivetamaraw/model"
	"github.com/chameleon-pt/chameleon/defenses/defense"
)

// No dataset that the lab generates by default has this seed, so the model is
// not fitted on the inputs that it is measured on.
//
//go:generate go run ../../wflab data generate --seed 250901046 --sites 20 --visits 24 -o generated.npz
//go:generate go run ../../wflab fit adaptivetamaraw generated.npz --trees 8 -o builtin.model
//go:generate rm generated.npz
//go:embed builtin.model
var builtinModel string

// Definition describes the defense.
func Definition() defense.Definition {
	return defense.Definition{
		Name:    "adaptivetamaraw",
		Summary: "Runs Tamaraw, and switches once in each visit to cheaper rates that suit a group of similar pages.",
		Options: options.Schema{
			options.Text("model", "a file from wflab fit adaptivetamaraw; on a bridge line, its hash",
				"Tamaraw's rates and rounding, the groups of pages, and the classifiers that pick a group. The default is built in."),
			defense.Quiet(model.DefaultQuiet.Seconds()),
		},
		File:    &defense.File{Option: "model", Builtin: func() []byte { return []byte(builtinModel) }},
		Prepare: prepare,
	}
}

func prepare(v options.Values, file []byte) (scheduler.Plan, error) {
	m, err := model.Decode(file)
	if err != nil {
		return scheduler.Plan{}, fmt.Errorf("option model: %w", err)
	}
	tail := m.Global.Tail(m.Segment)
	for _, set := range m.Sets {
		tail = max(tail, set.Periods.Tail(m.Segment))
	}
	return scheduler.Plan{
		Quiet: v.Seconds("quiet"),
		Tail:  tail,
		NewMachine: func(link *scheduler.Link) scheduler.Machine {
			if link.Role == scheduler.Client {
				return newClient(m, link)
			}
			return newBridge(m, link)
		},
	}, nil
}
