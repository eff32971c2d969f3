package dataset

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	traceLogTag = "[TRACE_LOG]"
	// traceLogFrame is payload plus padding in each frame of a WFDefProxy log.
	traceLogFrame = 536
	maxPreamble   = 50 // lines of title and header
)

// table gathers the rows of a text file.
type table struct {
	recording
	preamble int
	header   []string // the last line before the rows
	layout   columns  // its width is 0 until the first row
	named    bool     // the layout came from the header

	stamps        []stamp
	packets       []packet
	words         bool // directions are spelled out
	comma, period bool // the decimal marks seen
}

// parseText reads one trace from rows in any of the supported spellings.
func parseText(data []byte, opts Options) (recording, error) {
	text, err := decodeText(data)
	if err != nil {
		return recording{}, err
	}
	var t table
	isLog := strings.Contains(text, traceLogTag)
	place := 0
	for line := range strings.SplitSeq(text, "\n") {
		if place++; len(line) > maxLineBytes {
			return recording{}, faultAt(place, "line is longer than the limit of %d MiB", maxLineBytes>>20)
		}
		if isLog {
			err = t.addLogLine(line, place)
		} else {
			err = t.addLine(line, place)
		}
		if err != nil {
			return recording{}, faultAt(place, "%w", err)
		}
	}
	if _, named := namedColumns(t.header); len(t.packets) == 0 && t.preamble > 0 && !named {
		return recording{}, faultAt(1, "%w: no row has a time and a direction", errNotATrace)
	}
	if err := t.setTimes(opts); err != nil {
		return recording{}, err
	}
	if err := t.fill(t.packets, t.meaning(), opts); err != nil {
		return recording{}, err
	}
	return t.recording, nil
}

// addLogLine reads "[TRACE_LOG] <unix ns> <payload> <padding>" after any prefix.
func (t *table) addLogLine(line string, place int) error {
	_, record, tagged := strings.Cut(line, traceLogTag)
	if !tagged {
		if strings.TrimSpace(line) != "" {
			t.repairs.add("skipped log lines without "+traceLogTag, 1)
		}
		return nil
	}
	t.layout = noColumns(3)
	t.layout.time, t.layout.size, t.layout.padding, t.layout.unit = 0, 1, 2, time.Nanosecond
	return t.addRow(strings.Fields(record), place)
}

func (t *table) addLine(line string, place int) error {
	comment, isComment := strings.CutPrefix(strings.TrimSpace(line), "#")
	if isComment {
		header := splitFields(comment)
		if _, named := namedColumns(header); named && t.layout.width == 0 {
			t.header = header
		}
		return nil
	}
	row := splitFields(line)
	switch {
	case len(row) == 0:
		return nil
	case t.layout.width > 0:
		return t.addRow(row, place)
	case !t.looksLikeRow(row):
		t.header = row
		t.repairs.add("skipped title and header lines", 1)
		if t.preamble++; t.preamble > maxPreamble {
			return fmt.Errorf("%w: no row so far has a time and a direction", errNotATrace)
		}
		return nil
	case len(row) > 3 && !slices.ContainsFunc(row, func(f string) bool { return !isUnit(f) }):
		return t.addDirections(row, place)
	}
	if err := t.chooseLayout(row); err != nil {
		return err
	}
	return t.addRow(row, place)
}

// addDirections reads a whole trace of directions written on one line.
func (t *table) addDirections(row []string, place int) (err error) {
	t.layout, err = guessColumns(row[:1])
	for i := 0; i < len(row) && err == nil; i++ {
		err = t.addRow(row[i:i+1], place)
	}
	return err
}

// looksLikeRow tells data, even damaged data, from a title or a header.
func (t *table) looksLikeRow(row []string) bool {
	isNumber := func(field string) bool {
		_, err := strconv.ParseFloat(strings.Replace(field, ",", ".", 1), 64)
		return !errors.Is(err, strconv.ErrSyntax)
	}
	if c, named := namedColumns(t.header); named && c.width == len(row) && isNumber(row[c.time]) {
		return true
	}
	row = trimLeft(row)
	// An unreadable time before a direction: "12:00:01 1" but not "Trace 1".
	return isNumber(row[0]) || len(row) > 1 && isUnit(row[1]) && strings.ContainsAny(row[0], "0123456789")
}

func trimLeft(row []string) []string {
	for len(row) > 1 && row[0] == "" {
		row = row[1:]
	}
	return row
}

func (t *table) chooseLayout(row []string) (err error) {
	header, named := namedColumns(t.header)
	if named && header.width == len(row) {
		t.layout, t.named = header, true
		return nil
	}
	if t.layout, err = guessColumns(trimLeft(row)); err != nil {
		return err
	}
	if header.time != absent && t.layout.time == absent {
		return errors.New("the header names a time, but the row has one column; want seconds<TAB>±1")
	}
	t.layout.unit = header.unit
	for _, word := range t.header { // "time (ms) direction", cut at its spaces
		t.layout.unit = cmp.Or(t.layout.unit, timeUnit(strings.Trim(word, "()[]")))
	}
	return nil
}

func (t *table) addRow(row []string, place int) error {
	if !t.named {
		row = trimLeft(row)
	}
	if len(row) != t.layout.width {
		return fmt.Errorf("%.60q has %d columns, want %d", strings.Join(row, " "), len(row), t.layout.width)
	}
	if len(t.packets) == maxCells {
		return errTooManyCells
	}
	if t.layout.time != absent {
		field := row[t.layout.time]
		s, ok := parseStamp(field)
		if !ok {
			return fmt.Errorf("%.40q is not a time; want a number such as 1.25", field)
		}
		t.comma = t.comma || strings.Contains(field, ",")
		t.period = t.period || strings.Contains(field, ".")
		if t.comma && t.period {
			return fmt.Errorf("%.40q: times mix decimal commas and points; use one, and no thousands separators", field)
		}
		t.stamps = append(t.stamps, s)
	}
	p, err := t.layout.packet(row)
	if err != nil {
		return err
	}
	if len(t.packets) == 0 && t.layout.direction != absent {
		_, _, t.words = directionWord(row[t.layout.direction])
	}
	p.place = place
	t.packets = append(t.packets, p)
	return nil
}

func (t *table) meaning() meaning {
	c := t.layout
	switch {
	case c.padding != absent && !slices.ContainsFunc(t.packets, func(p packet) bool { return magnitude(p.value) != traceLogFrame }):
		return directions // one frame is one cell
	case c.padding != absent, c.size != absent && c.direction != absent:
		return sizes
	}
	return undecided
}

// setTimes gives each packet its time since the first row.
func (t *table) setTimes(opts Options) error {
	if len(t.stamps) == 0 {
		t.untimed = len(t.packets) > 0
		return nil
	}
	origin := t.stamps[0]
	whole := !slices.ContainsFunc(t.stamps, func(s stamp) bool { return s.pointed })
	unit := cmp.Or(timeUnit(opts.TimeUnit), t.layout.unit)
	maybenot := t.words && !t.named && whole
	if unit == 0 && maybenot {
		unit = time.Nanosecond
	}
	unit = cmp.Or(unit, origin.epochUnit())
	assumed := unit == 0
	unit = cmp.Or(unit, time.Second)

	var span time.Duration
	for i, s := range t.stamps {
		p := &t.packets[i]
		var ok bool
		if p.at, ok = s.since(origin, unit); !ok {
			return faultAt(p.place, "%w", errTooLong)
		}
		if span = max(span, p.at); assumed && whole && span > 10*time.Minute {
			return faultAt(p.place, "times are whole numbers too large to be seconds of a page load; give --time-unit")
		}
	}
	switch {
	case assumed && (whole && span > 0 || span >= longTrace):
		t.repairs.add("took times as seconds in files that leave the unit in doubt (see --time-unit)", 1)
	case maybenot && opts.TimeUnit == "" && span > 0 && span < time.Millisecond:
		t.repairs.add("took times as nanoseconds in files that leave the unit in doubt (see --time-unit)", 1)
	}
	return nil
}
