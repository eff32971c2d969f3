// Package surakav is the regulator of Surakav (Gong et al., IEEE S&P 2022). A
// visit follows references, which are lists of burst sizes that a generator made
// up. In each round the client sends a burst and asks the bridge for one, and
// each end may stray from the reference's size by a share.
package surakav

import (
	_ "embed" // for the built-in model
	"errors"
	"fmt"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/defenses/surakav/model"
)

//go:generate go run ../../wflab data generate --pages --seed 7702 --sites 50 -o generated
//go:generate go run ../../wflab fit surakav generated --loads 24 --references 150 -o builtin.model
//go:generate rm -r generated
//go:embed builtin.model
var builtinModel string

// maxRate bounds the mean cells a second that a model and options may ask of an end.
const maxRate = 50_000

// Definition describes the defense.
func Definition() defense.Definition {
	return defense.Definition{
		Name:    "surakav",
		Summary: "Sends bursts in rounds. Their sizes roughly follow a reference, which is a made-up visit.",
		Options: options.Schema{
			options.Preset("preset", []string{"heavy", "light", defense.Modern}, map[string]options.Args{
				"heavy": {"delta": "0.4"},
				"light": {"delta": "0.6"},

				defense.Modern: {"delta": "0.1", "rho": "30", "q-max": "0.3", "scale-up": "1.6", "scale-down": "0.7", "quiet": "1"},
			}, "One of the paper's two sets of values, or with modern, ours for today's pages."),
			options.Text("model", "a file from wflab fit surakav; on a bridge line, its hash",
				"The references and the gaps between rounds. The default is built in."),
			options.Float("delta", 0.4, 0, 1, "The share by which a burst may be smaller or larger than the reference's, to fit the waiting data."),
			options.Int("rho", 100, 1, int(model.MaxGap.Milliseconds()), "The longest gap between rounds, in milliseconds."),
			options.Float("q-min", 0, 0, 1, "A bridge with nothing to send may skip its burst. It draws the chance of that for each visit, and this is the lowest chance."),
			options.Float("q-max", 1, 0, 1, "The highest chance of skipping a burst."),
			options.Float("scale-up", 1, 0.1, 10, "The client's bursts in a reference are multiplied by this."),
			options.Float("scale-down", 1, 0.1, 10, "The same for the bridge."),
			options.Choice("start", []string{"one-way", "either-way"},
				"Rounds start when two Tor cells pass within a second. With one-way, both must go in the same direction."),
			defense.Quiet(4),
		},
		File:    &defense.File{Option: "model", Builtin: func() []byte { return []byte(builtinModel) }},
		Prepare: prepare,
	}
}

func prepare(v options.Values, file []byte) (scheduler.Plan, error) {
	leastSkip, mostSkip := v.Float("q-min"), v.Float("q-max")
	if leastSkip > mostSkip {
		return scheduler.Plan{}, errors.New("option q-min: it may not be above q-max")
	}
	bank, err := model.Decode(file)
	if err != nil {
		return scheduler.Plan{}, fmt.Errorf("option model: %w", err)
	}
	r := &rules{
		bank: bank, tolerance: v.Float("delta"), longestGap: time.Duration(v.Int("rho")) * time.Millisecond,
		scale: [2]float64{v.Float("scale-up"), v.Float("scale-down")},
	}
	up, down := r.demandOn(scheduler.Client), r.demandOn(scheduler.Bridge)
	if rate := max(up.rate, down.rate); rate > maxRate {
		return scheduler.Plan{}, fmt.Errorf("option rho: with this model and scale, a reference asks for %.0f cells a second, and the limit is %d", rate, maxRate)
	}
	return scheduler.Plan{
		Quiet:       v.Seconds("quiet"),
		LoneEachWay: v.Text("start") == "one-way",
		NewMachine: func(link *scheduler.Link) scheduler.Machine {
			p := player{rules: r, link: link}
			if link.Role == scheduler.Client {
				return &client{player: p}
			}
			return &bridge{player: p, honest: down, leastSkip: leastSkip, mostSkip: mostSkip}
		},
	}, nil
}
