package chameleon

import (
	"strings"
	"time"
)

const (
	resizedTick      = time.Microsecond
	maxResizedLength = 5 * time.Second
)

// size is how long a resized target lasts, and its slots each way.
type size struct {
	length   time.Duration
	down, up int
}

// resizer makes targets of a given size, and reuses its memory for each.
type resizer struct {
	made target
	dirs []byte
}

// make spreads the slots over the length as t spreads its own, and then moves
// each the share smooth of the way to its place in an even spacing. The first
// is a down slot at time 0, which carries the message.
func (r *resizer) make(t *target, s size, smooth float64) *target {
	ticks := float64(s.length / resizedTick)
	downs, ups := newSpread(t, down, s.down, 0, smooth), newSpread(t, up, s.up, 0.5, smooth)
	r.dirs, r.made.ticks = append(r.dirs[:0], down), append(r.made.ticks[:0], 0)
	downs.next()
	for nextDown, nextUp := downs.next(), ups.next(); nextDown != noSlot || nextUp != noSlot; {
		if nextDown <= nextUp {
			r.dirs, r.made.ticks = append(r.dirs, down), append(r.made.ticks, uint32(nextDown*ticks))
			nextDown = downs.next()
		} else {
			r.dirs, r.made.ticks = append(r.dirs, up), append(r.made.ticks, uint32(nextUp*ticks))
			nextUp = ups.next()
		}
	}
	r.made.dirs, r.made.ticks = string(r.dirs), append(r.made.ticks, uint32(ticks))
	return &r.made
}

// gather moves each slot of the target just made to the start of its step, so
// that a step's cells leave in one write. Moving them to its end would lose the
// client's last ones to the next target.
func (r *resizer) gather(step time.Duration) {
	grain := uint32(max(1, step/resizedTick))
	for i, at := range r.made.ticks[:len(r.dirs)] {
		r.made.ticks[i] = at - at%grain
	}
}

// spread yields the times of one direction's slots, as shares of the length.
type spread struct {
	*target
	dir         byte
	left        int
	place, step float64 // in an even spacing
	smooth      float64
	perTick     float64 // what a tick of the target counts for

	own          float64 // the target's slots in this direction
	cursor, seen int     // the one that gives the shape now, and its number
}

func newSpread(t *target, dir byte, slots int, phase, smooth float64) spread {
	step := 1 / float64(max(1, slots))
	return spread{
		target: t, dir: dir, left: slots, place: phase * step, step: step, smooth: smooth,
		perTick: (1 - smooth) / float64(t.ticks[len(t.dirs)]),
		own:     float64(strings.Count(t.dirs, string(dir))), cursor: strings.IndexByte(t.dirs, dir),
	}
}

const noSlot = 2.0 // later than any

func (s *spread) next() float64 {
	if s.left == 0 {
		return noSlot
	}
	for ; s.seen < int(s.place*s.own); s.seen++ {
		for s.cursor++; s.dirs[s.cursor] != s.dir; s.cursor++ {
			continue
		}
	}
	at := s.smooth*s.place + s.perTick*float64(s.ticks[s.cursor])
	s.left, s.place = s.left-1, s.place+s.step
	return at
}
