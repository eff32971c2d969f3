package record

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
)

const (
	// DummyMark, with a sign, stands for a dummy cell.
	DummyMark = 888
	// maxDisorder is how far a time may step back and be taken for a race
	// between loggers, not for the start of another trace.
	maxDisorder = time.Second
	// LongTrace is the length from which the unit of time is in doubt.
	LongTrace = time.Hour
)

// ErrTooLong is the error for a trace past MaxDuration.
var ErrTooLong = fmt.Errorf("the trace lasts longer than the limit of %v; if its times are not seconds, give --time-unit", MaxDuration)

// Packet is one record of any format, on its way to becoming cells.
type Packet struct {
	At    time.Duration
	Value int // a direction, a dummy mark or a size; positive going up
	Dummy bool
	Place int // for errors
}

// Meaning says what the values of packets are.
type Meaning int

// The meanings.
const (
	Undecided Meaning = iota
	Directions
	Sizes
)

// Magnitude drops the sign.
func Magnitude(v int) int { return max(v, -v) }

// decide tells directions from sizes, and refuses what could be either.
func decide(packets []Packet, opts Options) (Meaning, error) {
	ones, negatives, other := 0, 0, -1
	for i, p := range packets {
		if m := Magnitude(p.Value); m == 1 {
			ones++
		} else if m != DummyMark && other < 0 {
			other = i
		}
		if p.Value < 0 {
			negatives++
		}
	}
	told := opts.CellSize > 0 || opts.PerPacket
	switch {
	case other < 0:
		return Directions, nil
	case !told && 10*ones >= len(packets):
		p := packets[other]
		return 0, FaultAt(p.Place, "%d is not a direction (±1, or ±888 for a dummy); if the values are sizes in bytes, give --cell-size", p.Value)
	case !told && negatives == 0:
		return 0, FaultAt(packets[other].Place, "no size is negative, so directions are unknown; incoming sizes need a minus sign (if all are outgoing, give --cell-size)")
	}
	return Sizes, nil
}

// Fill turns packets into r's cells, in order and with the first at time 0.
func (r *Trace) Fill(packets []Packet, values Meaning, opts Options) (err error) {
	if values == Undecided {
		if values, err = decide(packets, opts); err != nil {
			return err
		}
	}
	if err := r.order(packets); err != nil {
		return err
	}
	cellSize := cmp.Or(opts.CellSize, DefaultCellSize)
	r.Cells = make(trace.Trace, 0, len(packets))
	var origin time.Duration
	resized := 0
	for _, p := range packets {
		if p.Value == 0 {
			r.Repairs.Add("dropped packets of size 0", 1)
			continue
		}
		if len(r.Cells) == 0 {
			origin = p.At
		}
		c, count := trace.Cell{Time: p.At - origin, Dir: trace.Up, Dummy: p.Dummy}, 1
		if p.Value < 0 {
			c.Dir = trace.Down
		}
		if values == Directions {
			c.Dummy = c.Dummy || Magnitude(p.Value) == DummyMark
		} else if !opts.PerPacket {
			count = max(1, (Magnitude(p.Value)+cellSize/2)/cellSize)
			resized++
		}
		if c.Time > MaxDuration {
			return FaultAt(p.Place, "%w", ErrTooLong)
		}
		if count > MaxCells-len(r.Cells) {
			return FaultAt(p.Place, "%w", ErrTooManyCells)
		}
		for range count {
			r.Cells = append(r.Cells, c)
		}
	}
	if resized > 0 {
		r.Repairs.Add(fmt.Sprintf("rounded packet sizes to cells of %d bytes", cellSize), resized)
	}
	if len(r.Cells) == 0 {
		r.Repairs.Add("kept empty traces", 1)
	} else if !r.Untimed && len(r.Cells) > 20 && r.Cells.Duration() == 0 {
		r.Repairs.Add("kept traces whose cells all have the same time", 1)
	}
	return nil
}

func (r *Trace) order(packets []Packet) error {
	if len(packets) == 0 {
		return nil
	}
	latest, late := packets[0].At, 0
	for _, p := range packets {
		if p.At < latest-maxDisorder {
			return FaultAt(p.Place, "time runs backwards by %v; want one trace, sorted by time", latest-p.At)
		}
		if p.At < latest {
			late++
		}
		latest = max(latest, p.At)
	}
	if late > 0 {
		r.Repairs.Add("sorted rows whose time ran backwards", late)
		slices.SortStableFunc(packets, func(a, b Packet) int { return cmp.Compare(a.At, b.At) })
	}
	return nil
}
