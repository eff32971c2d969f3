// Package text reads traces from tables and logs, as programs, people and
// spreadsheets save them.
package text

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

const (
	maxLineBytes = 1 << 20
	traceLogTag  = "[TRACE_LOG]"
	// traceLogFrame is payload plus padding in each frame of a WFDefProxy log.
	traceLogFrame = 536
	maxPreamble   = 50 // lines of title and header
)

// table gathers the rows of a text file.
type table struct {
	record.Trace
	preamble int
	header   []string // the last line before the rows
	layout   columns  // its width is 0 until the first row
	named    bool     // the layout came from the header

	stamps        []stamp
	packets       []record.Packet
	words         bool // directions are spelled out
	comma, period bool // the decimal marks seen
}

// parseText reads one trace from rows in any of the supported spellings.
func parseText(data []byte, opts record.Options) (record.Trace, error) {
	text, err := decodeText(data)
	if err != nil {
		return record.Trace{}, err
	}
	var t table
	isLog := strings.Contains(text, traceLogTag)
	place := 0
	for line := range strings.SplitSeq(text, "\n") {
		if place++; len(line) > maxLineBytes {
			return record.Trace{}, record.FaultAt(place, "line is longer than the limit of %d MiB", maxLineBytes>>20)
		}
		if isLog {
			err = t.addLogLine(line, place)
		} else {
			err = t.addLine(line, place)
		}
		if err != nil {
			return record.Trace{}, record.FaultAt(place, "%w", err)
		}
	}
	if _, named := namedColumns(t.header); len(t.packets) == 0 && t.preamble > 0 && !named {
		return record.Trace{}, record.FaultAt(1, "%w: no row has a time and a direction", record.ErrNotATrace)
	}
	if err := t.setTimes(opts); err != nil {
		return record.Trace{}, err
	}
	if err := t.Fill(t.packets, t.meaning(), opts); err != nil {
		return record.Trace{}, err
	}
	return t.Trace, nil
}

// addLogLine reads "[TRACE_LOG] <unix ns> <payload> <padding>" after any prefix.
func (t *table) addLogLine(line string, place int) error {
	_, record, tagged := strings.Cut(line, traceLogTag)
	if !tagged {
		if strings.TrimSpace(line) != "" {
			t.Repairs.Add("skipped log lines without "+traceLogTag, 1)
		}
		return nil
	}
	t.layout = noColumns(3)
	t.layout.time, t.layout.size, t.layout.padding, t.layout.unit = 0, 1, 2, time.Nanosecond
	return t.addRow(strings.Fields(record), place)
}

func (t *table) addLine(line string, place int) error {
	comment, isComment := strings.CutPrefix(strings.TrimSpace(line), "#")
	if isComment && !isSpreadsheetError(comment) {
		t.Repairs.Add("skipped comment lines", 1)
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
	case !t.looksLikeRow(line, row):
		t.header = row
		t.Repairs.Add("skipped title and header lines", 1)
		if t.preamble++; t.preamble > maxPreamble {
			return fmt.Errorf("%w: no row so far has a time and a direction", record.ErrNotATrace)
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
func (t *table) looksLikeRow(line string, row []string) bool {
	isNumber := func(field string) bool {
		_, err := strconv.ParseFloat(strings.Replace(field, ",", ".", 1), 64)
		return !errors.Is(err, strconv.ErrSyntax)
	}
	if c, named := namedColumns(t.header); named && c.width == len(row) && isNumber(row[c.time]) {
		return true
	}
	if row = withoutEmpty(row); isNumber(row[0]) {
		return true
	}
	// An unreadable time before a value: "n/a 1", but not the title "Trace 1".
	last := len(row) - 1
	if _, _, isWord := directionWord(row[last]); last == 0 || last > 2 || row[last] == "-" || !isWord && !isNumber(row[last]) {
		return false
	}
	return strings.ContainsAny(line, "\t,;|") || last == 1 && strings.ContainsFunc(row[0], func(r rune) bool { return !unicode.IsLetter(r) && r != ':' })
}

// isSpreadsheetError tells #N/A, #DIV/0! and their like from comments, given
// the text after the #.
func isSpreadsheetError(text string) bool {
	return slices.ContainsFunc([]string{"N/A", "DIV/0!", "VALUE!", "REF!", "NAME?", "NUM!", "NULL!"}, func(e string) bool { return strings.HasPrefix(text, e) })
}

func withoutEmpty(row []string) []string {
	if !slices.Contains(row, "") {
		return row
	}
	return slices.DeleteFunc(slices.Clone(row), func(field string) bool { return field == "" })
}

func (t *table) chooseLayout(row []string) (err error) {
	header, named := namedColumns(t.header)
	if named && header.width == len(row) {
		t.layout, t.named = header, true
		return nil
	}
	if t.layout, err = guessColumns(withoutEmpty(row)); err != nil {
		return err
	}
	if header.time != absent && t.layout.time == absent {
		return errors.New("the header names a time, but the row has one column; want seconds<TAB>±1")
	}
	if header.gaps {
		return errors.New("the header names gaps between cells; want times since the start")
	}
	t.layout.unit = header.unit
	for _, word := range t.header { // "time (ms) direction", cut at its spaces
		t.layout.unit = cmp.Or(t.layout.unit, record.TimeUnit(strings.Trim(word, "()[]")))
	}
	return nil
}

func (t *table) addRow(row []string, place int) error {
	if !t.named {
		row = withoutEmpty(row)
	}
	if len(row) != t.layout.width {
		return fmt.Errorf("%.60q has %d columns, want %d", strings.Join(row, " "), len(row), t.layout.width)
	}
	if len(t.packets) == record.MaxCells {
		return record.ErrTooManyCells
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
	p.Place = place
	t.packets = append(t.packets, p)
	return nil
}

func (t *table) meaning() record.Meaning {
	c := t.layout
	switch {
	case c.padding != absent && !slices.ContainsFunc(t.packets, func(p record.Packet) bool { return record.Magnitude(p.Value) != traceLogFrame }):
		return record.Directions // one frame is one cell
	case c.padding != absent, c.size != absent && c.direction != absent:
		return record.Sizes
	}
	return record.Undecided
}
