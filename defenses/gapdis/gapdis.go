// Package gapdis is GAPDiS (CCS 2025). The client inserts dummies at one fixed
// list of positions, which wflab finds by a search against a surrogate attacker.
package gapdis

import (
	_ "embed" // for the built-in model
	"fmt"
	"math/rand/v2"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/defenses/gapdis/model"
	"github.com/chameleon-pt/chameleon/defenses/internal/insertion"
)

// The built-in model is fitted on generated visits, with a seed that no default dataset has.
//
//go:generate go run ../../wflab data generate --seed 7626 --sites 30 --visits 30 -o generated.npz
//go:generate go run ../../wflab fit gapdis generated.npz -o builtin.model
//go:generate rm generated.npz
//go:embed builtin.model
var builtinModel string

// Definition describes the defense.
func Definition() defense.Definition {
	return defense.Definition{
		Name:    "gapdis",
		Summary: "Has the client add up to 128 dummies, at fixed places that were chosen to mislead a classifier. It delays nothing.",
		Options: options.Schema{
			options.Text("model", "a file from wflab fit gapdis; on a bridge line, its hash",
				"The places of the dummies. The default is built in."),
			insertion.Quiet(),
		},
		File:    &defense.File{Option: "model", Builtin: func() []byte { return []byte(builtinModel) }},
		Prepare: prepare,
	}
}

func prepare(v options.Values, file []byte) (scheduler.Plan, error) {
	positions, err := model.Decode(file)
	if err != nil {
		return scheduler.Plan{}, fmt.Errorf("option model: %w", err)
	}
	return insertion.NewPlan(v, func(*rand.Rand) []uint32 { return positions }), nil
}
