package chameleon

import (
	"math"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
)

// player walks one end through the slots of a target. The client starts when
// the play message arrives, so its up slots fall among the down slots, as seen
// on its own link, just where the target has them.
type player struct {
	link     *scheduler.Link
	mutate   mutator // or nil
	evenness float64
	together time.Duration // the option tick
	// batched has a target with several down slots gather ours into so many batches.
	batched bool

	play
	source  *target // in the pool; the play's own is made from it if it is resized
	resized resizer
	own     byte
	origin  time.Duration // when tick 0 was
	cursor  int           // the next slot; len(dirs) is the target's end

	flipped, nextWindow int
}

func (p *player) begin(now time.Duration, next play) {
	p.play, p.source, p.own = next, next.target, next.ownLetter(p.link.Role)
	if next.size.length > 0 {
		s := next.size
		// Only mutation looks at the peer's slots.
		if p.mutate == nil && p.own == down {
			s.up = 0
		} else if p.mutate == nil {
			s.down = 1
		}
		p.target, p.pace = p.resized.make(next.target, s, p.evenness), resizedTick
		// An end that is held to a rate spaces every cell, and would pause at each batch.
		if p.batched && next.size.down > 1 {
			p.resized.gather(s.length / time.Duration(next.size.down))
		} else if math.IsInf(p.link.MostRate(), 1) {
			p.resized.gather(p.together)
		}
	}
	p.origin = now - time.Duration(p.ticks[p.first])*p.pace
	p.flipped, p.nextWindow = -1, 0
	p.seek(p.first)
}

// seek moves to the first slot from i on that may be ours.
func (p *player) seek(i int) {
	for p.mutate == nil && i < len(p.dirs) && p.dirs[i] != p.own {
		i++
	}
	p.cursor = i
}

func (p *player) playing() bool { return p.target != nil }

func (p *player) finished() bool { return p.cursor == len(p.dirs) }

// due returns the time of the cursor's slot.
func (p *player) due() time.Duration { return p.origin + time.Duration(p.ticks[p.cursor])*p.pace }

// ownSlotsLeft reports whether the target holds more slots for this end.
func (p *player) ownSlotsLeft() bool { return strings.IndexByte(p.dirs[p.cursor:], p.own) >= 0 }

// fire uses up the cursor's slot. A flip adds a cell and removes none: the
// peer's cell for that slot is on its way before it could be told.
func (p *player) fire() scheduler.Action {
	slot := p.cursor
	p.seek(slot + 1)
	if p.dirs[slot] == p.own {
		return scheduler.Fill
	}
	if queued := p.link.Backlog(); queued > 0 && slot >= p.nextWindow {
		if flipped, ok := p.mutate(p.dirs, slot, p.own, queued); ok {
			p.flipped, p.nextWindow = flipped, slot+mutationWindow+1
		}
	}
	if slot == p.flipped {
		return scheduler.Fill
	}
	return scheduler.Skip
}
