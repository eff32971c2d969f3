// Package regulator is RegulaTor (Holland and Hopper, PETS 2022). The bridge
// sends in surges whose rate decays, and the client sends one cell for every few
// that it receives, so the ends need neither a common clock nor messages.
package regulator

import (
	"math"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
)

// A visit opens slowly, until the bridge has had more than openingCells of data.
const (
	openingCells      = 10
	openingDownPeriod = 100 * time.Millisecond
	openingUpPeriod   = 200 * time.Millisecond
)

// Definition describes the defense.
func Definition() defense.Definition {
	return defense.Definition{
		Name:    "regulator",
		Summary: "Sends downloads in surges that start fast and slow down, and paces uploads by the downloads.",
		Options: options.Schema{
			options.Preset("preset", []string{"heavy", "light", defense.Modern}, map[string]options.Args{
				"heavy": {"r": "277", "d": "0.94", "t": "3.55", "n": "3550", "u": "3.95", "c": "1.77"},
				"light": {"r": "260", "d": "0.86", "t": "3.75", "n": "2080", "u": "4.02", "c": "2.08"},

				defense.Modern: {"r": "1400", "d": "0.928", "t": "0.11", "n": "17000", "u": "7.64", "c": "0.056", "quiet": "0.57", "tick": "0.01"},
			}, "One of the paper's two sets of values, or with modern, ours for today's pages."),
			options.Int("r", 277, 1, 20_000, "The cells a second at the start of a surge."),
			options.Float("d", 0.94, 0.01, 1, "The share of the rate that is left after each second."),
			options.Float("t", 3.55, 0.01, 60, "A new surge starts when the waiting cells would take more than this many seconds to send."),
			options.Int("n", 3550, 0, 100_000, "The most dummies that the bridge sends in a visit's surges."),
			options.Float("u", 3.95, 1, 100, "The client sends one cell each time that it has received this many."),
			options.Float("c", 1.77, 0.01, 30, "The longest that the client holds a cell back, in seconds."),
			defense.Quiet(2),
			defense.Tick(),
		},
		Prepare: prepare,
	}
}

func prepare(v options.Values, _ []byte) (scheduler.Plan, error) {
	down := surges{peak: v.Float("r"), logDecay: math.Log(v.Float("d")), threshold: v.Float("t"), maxDummies: v.Int("n")}
	ratio, patience := v.Float("u"), v.Seconds("c")
	return scheduler.Plan{
		Quiet: v.Seconds("quiet"),
		Tick:  v.Seconds("tick"),
		NewMachine: func(link *scheduler.Link) scheduler.Machine {
			if link.Role == scheduler.Client {
				return &client{link: link, ratio: ratio, patience: patience}
			}
			return &bridge{link: link, surges: down, next: scheduler.Never}
		},
	}, nil
}
