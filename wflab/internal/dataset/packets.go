package dataset

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
)

const (
	dummyMark = 888
	// maxDisorder is how far a time may step back and be taken for a race
	// between loggers, not for the start of another trace.
	maxDisorder = time.Second
	// longTrace is the length from which the unit of time is in doubt.
	longTrace = time.Hour
)

var errTooLong = fmt.Errorf("the trace lasts longer than the limit of %v; if its times are not seconds, give --time-unit", maxDuration)

// packet is one record of any format, on its way to becoming cells.
type packet struct {
	at    time.Duration
	value int // a direction, a dummy mark or a size; positive going up
	dummy bool
	place int // for errors
}

// meaning says what the values of packets are.
type meaning int

const (
	undecided meaning = iota
	directions
	sizes
)

func magnitude(v int) int { return max(v, -v) }

// decide tells directions from sizes, and refuses what could be either.
func decide(packets []packet, opts Options) (meaning, error) {
	ones, negatives, other := 0, 0, -1
	for i, p := range packets {
		if m := magnitude(p.value); m == 1 {
			ones++
		} else if m != dummyMark && other < 0 {
			other = i
		}
		if p.value < 0 {
			negatives++
		}
	}
	told := opts.CellSize > 0 || opts.PerPacket
	switch {
	case other < 0:
		return directions, nil
	case !told && 10*ones >= len(packets):
		p := packets[other]
		return 0, faultAt(p.place, "%d is not a direction (±1, or ±888 for a dummy); if the values are sizes in bytes, give --cell-size", p.value)
	case !told && negatives == 0:
		return 0, faultAt(packets[other].place, "no size is negative, so directions are unknown; incoming sizes need a minus sign (if all are outgoing, give --cell-size)")
	}
	return sizes, nil
}

// fill turns packets into r's cells, in order and with the first at time 0.
func (r *recording) fill(packets []packet, values meaning, opts Options) (err error) {
	if values == undecided {
		if values, err = decide(packets, opts); err != nil {
			return err
		}
	}
	if err := r.order(packets); err != nil {
		return err
	}
	cellSize := cmp.Or(opts.CellSize, DefaultCellSize)
	r.cells = make(trace.Trace, 0, len(packets))
	var origin time.Duration
	resized := 0
	for _, p := range packets {
		if p.value == 0 {
			r.repairs.add("dropped packets of size 0", 1)
			continue
		}
		if len(r.cells) == 0 {
			origin = p.at
		}
		c, count := trace.Cell{Time: p.at - origin, Dir: trace.Up, Dummy: p.dummy}, 1
		if p.value < 0 {
			c.Dir = trace.Down
		}
		if values == directions {
			c.Dummy = c.Dummy || magnitude(p.value) == dummyMark
		} else if !opts.PerPacket {
			count = max(1, (magnitude(p.value)+cellSize/2)/cellSize)
			resized++
		}
		if c.Time > maxDuration {
			return faultAt(p.place, "%w", errTooLong)
		}
		if count > maxCells-len(r.cells) {
			return faultAt(p.place, "%w", errTooManyCells)
		}
		for range count {
			r.cells = append(r.cells, c)
		}
	}
	if resized > 0 {
		r.repairs.add(fmt.Sprintf("rounded packet sizes to cells of %d bytes", cellSize), resized)
	}
	if len(r.cells) == 0 {
		r.repairs.add("kept empty traces", 1)
	} else if !r.untimed && len(r.cells) > 20 && r.cells.Duration() == 0 {
		r.repairs.add("kept traces whose cells all have the same time", 1)
	}
	return nil
}

func (r *recording) order(packets []packet) error {
	if len(packets) == 0 {
		return nil
	}
	latest, late := packets[0].at, 0
	for _, p := range packets {
		if p.at < latest-maxDisorder {
			return faultAt(p.place, "time runs backwards by %v; want one trace, sorted by time", latest-p.at)
		}
		if p.at < latest {
			late++
		}
		latest = max(latest, p.at)
	}
	if late > 0 {
		r.repairs.add("sorted rows whose time ran backwards", late)
		slices.SortStableFunc(packets, func(a, b packet) int { return cmp.Compare(a.at, b.at) })
	}
	return nil
}
