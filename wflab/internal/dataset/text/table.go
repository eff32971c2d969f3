package text

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

// table gathers the rows of a text file.
type table struct {
	record.Trace
	opts     record.Options
	preamble int
	header   header
	layout   columns // its width is 0 until the first row
	named    bool    // the layout came from the header

	packets record.Packets
	first   int    // the line of the first row
	visit   string // the first row's, if a column names it

	origin        stamp
	unit          time.Duration
	maybenot      bool // the unit is the nanosecond for as long as times are whole
	assumed       bool
	comma, period bool // the decimal marks seen
	pointed       bool
}

func newTable(opts record.Options) *table {
	return &table{opts: opts, header: header{columns: noColumns(0)}}
}

func (t *table) addRow(row []string, place int) error {
	if !t.named {
		row = withoutEmpty(row)
	}
	if t.first = cmp.Or(t.first, place); t.named {
		if err := t.header.check(row); err != nil {
			return err
		}
	} else if len(row) != t.layout.width {
		return fmt.Errorf("%.60q has %d columns, but the first row, on line %d, has %d", strings.Join(row, " "), len(row), t.first, t.layout.width)
	}
	at, err := t.timeOf(row, place)
	if err != nil {
		return err
	}
	p, err := t.layout.packet(row)
	if err != nil {
		return err
	}
	if c := t.layout.visit; c != absent && c < len(row) && row[c] != "" {
		if t.visit = cmp.Or(t.visit, row[c]); row[c] != t.visit {
			return fmt.Errorf("the column %.40q changes, so the file holds several traces; save each in a file of its own", t.header.names[c])
		}
	}
	p.At, p.Place = at, place
	return t.packets.Add(p)
}

// timeOf returns a row's time since the first row.
func (t *table) timeOf(row []string, place int) (time.Duration, error) {
	if t.layout.time == absent {
		return 0, nil
	}
	field := row[t.layout.time]
	s, ok := parseStamp(field)
	if !ok {
		return 0, fmt.Errorf("%.40q is not a time; want a number such as 1.25", field)
	}
	t.comma = t.comma || strings.Contains(field, ",")
	t.period = t.period || strings.Contains(field, ".")
	if t.comma && t.period {
		return 0, fmt.Errorf("%.40q: times mix decimal commas and points; use one, and no thousands separators", field)
	}
	if t.pointed = t.pointed || s.pointed; t.packets.Len() == 0 {
		t.origin = s
		if !t.named && t.layout.direction != absent {
			_, _, t.maybenot = directionWord(row[t.layout.direction])
		}
		t.chooseUnit()
	}
	if t.maybenot && s.billionths != 0 {
		if err := t.leaveMaybenot(); err != nil {
			return 0, err
		}
	}
	at, ok := s.since(t.origin, t.unit)
	if !ok {
		return 0, record.TooLong(place)
	}
	return at, nil
}

func (t *table) chooseUnit() {
	t.unit = cmp.Or(t.opts.TimeUnit, t.layout.unit, record.EpochUnit(t.origin.whole))
	// Maybenot counts from 0, or from a clock that can pass for a Unix time in seconds.
	t.maybenot = t.maybenot && t.opts.TimeUnit == 0 && t.layout.unit == 0 && (t.unit == 0 || t.unit == time.Second)
	if t.assumed = t.unit == 0 || t.maybenot; t.maybenot {
		t.unit = time.Nanosecond
	}
	t.unit = cmp.Or(t.unit, time.Second)
}

// leaveMaybenot reads the earlier times again, now that one has a fraction.
func (t *table) leaveMaybenot() error {
	t.maybenot = false
	t.chooseUnit()
	earlier := t.packets
	t.packets = record.Packets{}
	for p := range earlier.All {
		if p.At.Abs() > record.MaxDuration/t.unit {
			return record.TooLong(p.Place)
		}
		p.At *= t.unit
		if err := t.packets.Add(p); err != nil {
			return err
		}
	}
	return nil
}

func (t *table) finish() (record.Trace, error) {
	if t.packets.Len() == 0 && t.preamble > 0 && (t.header.time == absent || !t.header.suffices()) {
		return record.Trace{}, record.FaultAt(1, "%w: no row has a time and a direction", record.ErrNotATrace)
	}
	form := record.Form{Whole: !t.pointed}
	if t.assumed {
		form.Assumed = t.unit
	}
	if t.Untimed = t.packets.Len() > 0 && t.layout.time == absent; !t.Untimed {
		t.Obeyed |= record.TimeUnitFlag
	}
	if stated := t.layout.unit; stated != 0 && t.unit != 0 && stated != t.unit {
		t.Repairs.Add("followed --time-unit in files that state another unit", 1)
	}
	var err error
	if form.Values, err = t.meaning(); err != nil {
		return record.Trace{}, err
	}
	if err := t.Fill(&t.packets, form, t.opts); err != nil {
		return record.Trace{}, err
	}
	return t.Trace, nil
}

func (t *table) meaning() (record.Meaning, error) {
	c := t.layout
	if c.width == 0 || c.size == absent || c.padding == absent && c.direction == absent {
		return record.Undecided, nil
	}
	frames, largest, place := true, 0, 0
	for p := range t.packets.All {
		m := record.Magnitude(p.Value)
		frames, largest, place = frames && m == traceLogFrame, max(largest, m), cmp.Or(place, p.Place)
	}
	switch {
	case c.padding != absent && frames:
		return record.Directions, nil // one frame is one cell
	case c.padding == absent && !t.named && largest <= 1:
		return 0, record.FaultAt(place, "the third column holds only 0 and 1, so it is no size; add a header such as time,direction,dummy")
	}
	return record.Sizes, nil
}
