package text

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

// maxPreamble is the most lines of title and header.
const maxPreamble = 50

func (t *table) addLine(line string, place int) error {
	if t.layout.width == 2 {
		if at, value, ok := cutPlainRow(line); ok {
			return t.addRow([]string{at, value}, place)
		}
	}
	comment, isComment := strings.CutPrefix(strings.TrimSpace(line), "#")
	if isComment && !isSpreadsheetError(comment) {
		t.addComment(comment, place)
		return nil
	}
	row := t.split(line)
	switch {
	case len(row) == 0, strings.HasPrefix(row[0], "```"):
		return nil
	case t.layout.width > 0:
		return t.addRow(row, place)
	case !t.looksLikeRow(line, row):
		return t.addTitle(line, row, place)
	case len(row) > 3 && !t.isNamed(row) && !slices.ContainsFunc(row, func(f string) bool { return !isDirection(f) }):
		return t.addDirections(row, place)
	}
	if err := t.chooseLayout(row); err != nil {
		return err
	}
	return t.addRow(row, place)
}

// split cuts a line as its header was cut, whatever marks its remarks hold.
func (t *table) split(line string) []string {
	if h := &t.header; h.time != absent && !h.prose && strings.Contains(line, h.separator) && (t.named || t.layout.width == 0) {
		return split(line, h.separator)
	}
	return split(line, separatorOf(line))
}

// addComment looks for a header such as "# time dir" or "# columns: time, dir".
func (t *table) addComment(comment string, place int) {
	t.Repairs.Add("skipped comment lines", 1)
	if t.layout.width > 0 || t.header.suffices() && !t.header.prose {
		return
	}
	if h := readHeader(comment[strings.Index(comment, ": ")+1:], place); h.time != absent && h.suffices() || h.gaps != "" && h.direction != absent {
		t.header = h
		// "#,time,dir" is a header whose first column numbers the rows.
		t.header.prose = h.prose || h.names[0] != ""
	}
}

// addTitle takes a line above the rows. A header outlasts the lines under it.
func (t *table) addTitle(line string, row []string, place int) error {
	t.Repairs.Add("skipped title and header lines", 1)
	if t.preamble++; t.preamble > maxPreamble {
		return fmt.Errorf("%w: no row so far has a time and a direction", record.ErrNotATrace)
	}
	h, above := readHeader(line, place), &t.header
	known := above.time != absent || above.gaps != ""
	switch {
	case isUnits(row) && above.width >= len(row) && above.width > 1:
		if !known && above.direction != 0 { // names that say nothing, over "ms"
			above.unit = unitIn(wordsOf(row[0]))
		}
		above.takeUnits(row)
	case h.suffices() && (h.time != absent || !known), h.gaps != "" && !h.prose, !known, above.prose && !above.suffices():
		t.header = h
	case above.fits(row):
		above.takeUnits(row)
	}
	return nil
}

// isUnits reports whether a row has a unit for a field, and no number but ±1.
func isUnits(row []string) bool {
	isUnit := func(field string) bool {
		words := wordsOf(field)
		return len(words) == 1 && (unitIn(words) != 0 || hasAny(words, "bytes min"))
	}
	return slices.ContainsFunc(row, isUnit) && !slices.ContainsFunc(row, func(field string) bool {
		return isNumber(field) && !isDirection(field) || hasAny(wordsOf(field), "time timestamp direction dir size")
	})
}

// addDirections reads a whole trace of directions written on one line.
func (t *table) addDirections(row []string, place int) (err error) {
	t.layout, err = guessColumns(row[:1])
	for i := 0; i < len(row) && err == nil; i++ {
		err = t.addRow(row[i:i+1], place)
	}
	return err
}

func (t *table) isNamed(row []string) bool { return t.header.suffices() && t.header.fits(row) }

// looksLikeRow tells data, even damaged data, from a title or a header.
func (t *table) looksLikeRow(line string, row []string) bool {
	h, first := &t.header, withoutEmpty(row)[0]
	if h.width > 1 && !isNumber(first) && isUnits(row) && !slices.ContainsFunc(row, isNumber) {
		return false
	}
	if h.time != absent && h.suffices() {
		if h.time < len(row) && unitIn(wordsOf(row[h.time])) != 0 && !strings.ContainsAny(row[h.time], "0123456789") {
			return false
		}
		if (h.fits(row) || !h.prose && strings.Contains(line, h.separator)) && slices.ContainsFunc(row, isValue) {
			return true
		}
	}
	if row = withoutEmpty(row); isNumber(first) || t.isNamed(row) && isValue(first) {
		return true
	}
	// An unreadable time before a value: "n/a 1", but not the title "Trace 1".
	last := len(row) - 1
	if last == 0 || last > 2 || !isValue(row[last]) {
		return false
	}
	return strings.ContainsAny(line, "\t,;|") || last == 1 && strings.ContainsFunc(first, func(r rune) bool { return !unicode.IsLetter(r) && r != ':' })
}

// chooseLayout settles the columns, by the header if it can, at the first row.
func (t *table) chooseLayout(row []string) (err error) {
	h := &t.header
	switch {
	case h.gaps != "" && h.time == absent && (!h.prose || h.direction != absent || h.size != absent):
		return fmt.Errorf("the header names gaps between cells (%.40q); want times since the start, which are their running sum", h.gaps)
	case h.oddUnit != "" && h.fits(row):
		return record.FaultAt(h.place, "the unit of %.40q is not read; want times in s, ms, us or ns, and sizes in bytes", h.oddUnit)
	case t.isNamed(row):
		t.layout, t.named = h.columns, true
		if ignored := h.ignored(); len(ignored) > 0 {
			t.Repairs.Add("ignored the columns "+record.List(ignored), 1)
		}
		return nil
	}
	misfit := h.check(row)
	row = withoutEmpty(row)
	t.layout, err = guessColumns(row)
	// Only the usual two columns are safe to take against a header's count.
	if h.time != absent && h.suffices() && (err != nil || len(row) != 2 || !h.prose && len(withoutEmpty(h.names)) != 2) {
		return misfit
	}
	if err != nil && misfit != nil {
		return err
	}
	if err != nil || h.contradicts(t.layout) {
		return fmt.Errorf("the header on line %d (%s) does not name both a time and a direction that the rows have; name those columns time and direction", h.place, record.List(h.names))
	}
	t.layout.unit = h.unit
	if len(row) == 1 {
		return nil
	}
	_, _, maybenot := directionWord(row[1])
	if len(row) == 3 && t.layout.padding == absent && !maybenot {
		t.Repairs.Add("took three columns as time, direction and size", 1)
	} else if h.width == len(row) && !h.prose {
		t.Repairs.Add("took the columns "+record.List(h.names)+" by their places, time first", 1)
	}
	return nil
}
