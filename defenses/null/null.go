// Package null is the control: the shaped link with no shaping.
package null

import (
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
)

// Definition describes the defense.
func Definition() defense.Definition {
	return defense.Definition{
		Name:    "null",
		Summary: "Sends fixed-size cells at once, with no defense. It is the control in comparisons.",
		Prepare: func(options.Values, []byte) (scheduler.Plan, error) {
			return scheduler.Plan{
				Quiet:      time.Second,
				NewMachine: func(link *scheduler.Link) scheduler.Machine { return machine{link: link} },
			}, nil
		},
	}
}

type machine struct {
	scheduler.Passive
	link *scheduler.Link
}

func (m machine) Next() time.Duration {
	if m.link.Backlog() > 0 {
		return 0
	}
	return scheduler.Never
}

func (machine) Fire(time.Duration) scheduler.Action { return scheduler.Carry }
