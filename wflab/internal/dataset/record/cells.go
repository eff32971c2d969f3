package record

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
)

// DummyMark stands for a dummy cell, with the sign of its direction.
const DummyMark = 888

// Meaning says what the values of packets are.
type Meaning int

// The meanings.
const (
	Undecided Meaning = iota
	Directions
	Sizes
)

// Form is what a format knows of its packets.
type Form struct {
	Values Meaning
	// Assumed is the unit of the times, if nothing stated it.
	Assumed time.Duration
	Whole   bool // no time was written with a fraction
}

// Magnitude drops the sign.
func Magnitude(v int) int { return max(v, -v) }

// Fill turns packets into r's cells, in order and with the first at time 0.
func (r *Trace) Fill(packets *Packets, form Form, opts Options) (err error) {
	if form.Values == Undecided {
		if form.Values, err = r.decide(packets, opts); err != nil {
			return err
		}
	}
	late, err := checkTimes(packets, form)
	if err != nil {
		return err
	}
	if err := r.expand(packets, form.Values, opts); err != nil {
		return err
	}
	if late > 0 {
		r.Repairs.Add("sorted rows whose time ran backwards", late)
		slices.SortStableFunc(r.Cells, func(a, b trace.Cell) int { return cmp.Compare(a.Time, b.Time) })
	}
	for i := len(r.Cells) - 1; i >= 0; i-- {
		r.Cells[i].Time -= r.Cells[0].Time
	}
	r.Review(form)
	return nil
}

// decide tells directions from sizes, and refuses what could be either.
func (r *Trace) decide(packets *Packets, opts Options) (Meaning, error) {
	var ones, zeros, negatives, rises, falls, last int
	var other *Packet // the first that is no direction
	for p := range packets.All {
		m := Magnitude(p.Value)
		if m != 1 && m != DummyMark && other == nil {
			other = new(p)
		}
		ones, zeros, negatives = ones+count(m == 1), zeros+count(m == 0), negatives+count(p.Value < 0)
		rises, falls, last = rises+count(m > last), falls+count(m < last), m
	}
	told := opts.CellSize > 0 || opts.PerPacket
	switch {
	case other == nil && (ones > 0 || !told):
		return Directions, nil
	case other == nil:
		return Sizes, nil
	case ones > 0 && ones+zeros == packets.Len() && negatives == 0:
		return 0, FaultAt(other.Place, "directions are 0 and 1, and either may be incoming; write 1 for outgoing and -1 for incoming")
	case r.Untimed && rises >= 10 && 10*falls < rises:
		return 0, FaultAt(other.Place, "the values keep growing, as times do and sizes do not; for an array give --time-unit, and in text put times and directions in two columns")
	case !told && 10*ones >= packets.Len():
		return 0, FaultAt(other.Place, "%d is not a direction (±1, or ±888 for a dummy); if the values are sizes in bytes, give --cell-size", other.Value)
	case !told && negatives == 0:
		return 0, FaultAt(other.Place, "no size is negative, so directions are unknown; incoming sizes need a minus sign (if all are outgoing, give --cell-size)")
	}
	return Sizes, nil
}

func count(b bool) int {
	if b {
		return 1
	}
	return 0
}

// expand counts the cells before it makes any.
func (r *Trace) expand(packets *Packets, values Meaning, opts Options) error {
	cellSize := cmp.Or(opts.CellSize, DefaultCellSize)
	cellsOf := func(p Packet) int {
		if p.Value == 0 || values == Directions || opts.PerPacket {
			return count(p.Value != 0)
		}
		return max(1, (Magnitude(p.Value)+cellSize/2)/cellSize)
	}
	total, empty := 0, 0
	for p := range packets.All {
		if total, empty = total+cellsOf(p), empty+count(p.Value == 0); total > MaxCells {
			return FaultAt(p.Place, "%w", ErrTooManyCells)
		}
	}
	r.Cells = make(trace.Trace, 0, total)
	for p := range packets.All {
		c := trace.Cell{Time: p.At, Dir: trace.Up, Dummy: p.Dummy || values == Directions && Magnitude(p.Value) == DummyMark}
		if p.Value < 0 {
			c.Dir = trace.Down
		}
		for range cellsOf(p) {
			r.Cells = append(r.Cells, c)
		}
	}
	r.Repairs.Add("dropped packets of size 0", empty)
	if values == Sizes {
		r.Obeyed |= CellSizeFlag | PerPacketFlag
		if !opts.PerPacket {
			r.Repairs.Add(fmt.Sprintf("rounded packet sizes to cells of %d bytes", cellSize), packets.Len()-empty)
		}
	}
	return nil
}
