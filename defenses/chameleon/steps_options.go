package chameleon

import (
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses/chameleon/pool"
	"github.com/chameleon-pt/chameleon/internal/steps"
)

func stepOptions() options.Schema {
	return options.Schema{
		options.Float("low", 385, 50, 5000, "The cells a second that the bridge sends at the low level, where a visit begins."),
		options.Float("low-up", 92, 40, 2000, "The cells a second that the client sends at the low level."),
		options.Float("high", 1330, 50, 10000, "The cells a second that the bridge sends at the high level, which carries the bulk of a page."),
		options.Float("high-up", 180, 40, 2000, "The cells a second that the client sends at the high level. Tor's acknowledgements need one for every 31 cells received."),
		options.Float("lean", 0.55, 0, 4, "How strongly the real traffic sways the steps at the low and high levels. With 0, it counts only once the link has stayed full for some seconds."),
		options.Float("haste", 1.6, 0.01, 100, "The odds of a step up to the high level are multiplied by this."),
		options.Float("patience", 0.84, 0.01, 100, "The odds of a step down from the low or high level are divided by this."),
		options.Float("linger", 210, 1, 600, "The least number of seconds for which slow padding goes on after a visit. It must outlast the 170 s after which Firefox closes an idle HTTP/2 connection."),
	}
}

func stepPresets() map[string]options.Args {
	return map[string]options.Args{
		"light":  {"low": "420", "low-up": "85", "high": "1240", "high-up": "159", "lean": "0.95", "haste": "1.2", "patience": "0.85"},
		"strong": {"low": "480", "low-up": "88", "high": "1260", "high-up": "174", "lean": "0.62", "haste": "1.8", "patience": "1.04"},
	}
}

// rates are slots a second.
type rates struct{ down, up float64 }

// stepSettings is what all connections of the steps controller share.
type stepSettings struct {
	table   *steps.Table
	levels  [steps.Levels]rates
	bias    steps.Bias
	linger  time.Duration
	tick    time.Duration
	targets trie
	// carrier returns the target that the bridge names. A client never needs it.
	carrier func() *target
}

func newStepSettings(v options.Values, file []byte, targets trie) (*stepSettings, error) {
	own, err := pool.Steps(file)
	if err != nil {
		return nil, fmt.Errorf("option pool: %w", err)
	}
	table, err := steps.For(v.Text("preset"), own)
	if err != nil {
		return nil, fmt.Errorf("option pool: %w", err)
	}
	return &stepSettings{
		table: table, targets: targets, carrier: sync.OnceValue(func() *target { return evenest(targets.targets) }),
		levels: [...]rates{
			// The trickle carries a page's closes, most of which go up. Talk carries a
			// chat or a poll within a tenth of a second each way.
			steps.Trickle: {4, 10}, steps.Talk: {36, 25},
			steps.Low:  {v.Float("low"), v.Float("low-up")},
			steps.High: {v.Float("high"), v.Float("high-up")},
		},
		bias:   steps.Bias{Lean: v.Float("lean"), Up: v.Float("haste"), Down: 1 / v.Float("patience")},
		linger: v.Seconds("linger").Round(steps.Period), tick: v.Seconds("tick").Truncate(resizedTick),
	}, nil
}

func (s *stepSettings) endsEvery() time.Duration {
	return max(s.linger/2, steps.Period).Round(steps.Period)
}

// longestTail leaves a walk time to fall and to linger. One that has not, by
// rare chance, is cut off.
func (s *stepSettings) longestTail() time.Duration { return 2*abandonedAfter + 2*s.linger }

// evenest returns a target that has many up slots, and no long wait for one. The
// first release plays it in its own shape.
func evenest(targets []*target) (best *target) {
	least := 0.0
	for _, t := range targets {
		var longest, last uint32
		for i, at := range t.ticks {
			if i == len(t.dirs) || t.dirs[i] == up {
				longest, last = max(longest, at-last), at
			}
		}
		ups := float64(strings.Count(t.dirs, string(up)))
		gaps := float64(longest)/float64(last)*ups + 100/ups
		if best == nil || gaps < least {
			best, least = t, gaps
		}
	}
	return best
}
