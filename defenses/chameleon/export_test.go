package chameleon

import (
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses/defense"
)

// Watched returns the defense for a bridge, and a function that lists the slots
// of the targets that it played, timed from the first of them.
func Watched() (defense.Definition, func() trace.Trace) {
	var log []begun
	var (
		smooth float64
		tick   time.Duration
	)
	d := Definition()
	d.Prepare = func(v options.Values, file []byte) (scheduler.Plan, error) {
		plan, err := Definition().Prepare(v, file)
		smooth, tick = v.Float("smooth"), v.Seconds("tick")
		return spyOn(plan, &log), err
	}
	return d, func() (slots trace.Trace) {
		// Each target follows the one before it, whatever the bridge's clock said.
		var start time.Duration
		for _, p := range log {
			if p.size.length > 0 {
				var r resizer
				p.target = r.make(p.target, p.size, smooth)
				r.gather(tick)
			}
			for i := p.first; i < len(p.dirs); i++ {
				slot := trace.Cell{Time: start + time.Duration(p.ticks[i]-p.ticks[p.first])*p.pace, Dir: trace.Down}
				if p.dirs[i] == p.ownLetter(scheduler.Client) {
					slot.Dir = trace.Up
				}
				slots = append(slots, slot)
			}
			start += time.Duration(p.ticks[len(p.dirs)]-p.ticks[p.first]) * p.pace
		}
		return slots
	}
}
