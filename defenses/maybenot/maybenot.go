// Package maybenot runs any defense that is written as Maybenot machines. It is
// the host of the framework in common/maybenot.
package maybenot

import (
	"fmt"

	"github.com/chameleon-pt/chameleon/common/maybenot"
	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/defenses/maybenot/model"
)

// Definition describes the defense.
func Definition() defense.Definition {
	return defense.Definition{
		Name:    "maybenot",
		Summary: "Runs state machines of the Maybenot framework. The built-in ones keep a steady rate, and stop at a random time.",
		Options: options.Schema{
			options.Text("machines", "a Maybenot defense list, or a file of machines as strings or readable text; on a bridge line, its hash",
				"The defenses, of which each connection draws one. The default is built in."),
			options.Float("padding-fraction", 0, 0, 1, "Once a machine has used its free budget, padding may be at most this share of what an end sends in a visit. 0 sets no limit."),
			options.Float("blocking-fraction", 0, 0, 1, "Once a machine has used its free budget, it may block traffic for at most this share of the visit so far. 0 sets no limit."),
			defense.Quiet(4),
		},
		File:    &defense.File{Option: "machines", Builtin: builtinFile, Read: read},
		Prepare: prepare,
	}
}

func read(path string) ([]byte, error) {
	data, err := defense.ReadFile(path)
	if err != nil {
		return nil, err
	}
	list, err := model.Parse(path, data)
	if err != nil {
		return nil, err
	}
	return model.Encode(list)
}

func prepare(v options.Values, file []byte) (scheduler.Plan, error) {
	list, err := model.Decode(file)
	if err != nil {
		return scheduler.Plan{}, fmt.Errorf("option machines: %w", err)
	}
	fractions := maybenot.Fractions{Padding: v.Float("padding-fraction"), Blocking: v.Float("blocking-fraction")}
	return scheduler.Plan{
		Quiet:      v.Seconds("quiet"),
		NewMachine: func(link *scheduler.Link) scheduler.Machine { return newMachine(link, list, fractions) },
	}, nil
}
