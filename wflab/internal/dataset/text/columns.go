package text

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

const absent = -1

// columns says which field of a row holds what.
type columns struct {
	width                                 int
	time, direction, size, padding, dummy int
	unit                                  time.Duration // if the header names one
	gaps                                  bool          // a column holds times since the cell before
}

func noColumns(width int) columns {
	return columns{width: width, time: absent, direction: absent, size: absent, padding: absent, dummy: absent}
}

// namedColumns reads a header. It reports false unless the names are enough to
// read the rows by.
func namedColumns(header []string) (columns, bool) {
	c := noColumns(len(header))
	for i, name := range header {
		words := strings.FieldsFunc(strings.ToLower(name), func(r rune) bool { return !unicode.IsLetter(r) })
		has := func(names ...string) bool {
			return slices.ContainsFunc(words, func(w string) bool { return slices.Contains(names, w) })
		}
		var unit time.Duration
		for _, w := range words {
			unit = max(unit, record.TimeUnit(w))
		}
		switch {
		case has("direction", "dir", "sign") && c.direction == absent:
			c.direction = i
		case has("size", "length", "len", "bytes") && c.size == absent:
			c.size = i
		case has("dummy") && c.dummy == absent:
			c.dummy = i
		case has("delta", "iat", "gap"):
			c.gaps = true
		case (unit != 0 || has("time", "timestamp", "ts", "t")) && c.time == absent:
			c.time, c.unit = i, unit
		}
	}
	return c, c.time != absent && (c.direction != absent || c.size != absent)
}

// guessColumns lays out a file by its first row.
func guessColumns(row []string) (columns, error) {
	c := noColumns(len(row))
	if len(row) == 1 {
		c.direction = 0
		return c, nil
	}
	c.time = 0
	first, _ := parseStamp(row[0])
	_, _, isWord := directionWord(row[1])
	switch {
	case len(row) == 2:
		c.direction = 1
	case len(row) == 3 && (isWord || isUnit(row[1])):
		c.direction, c.size = 1, 2
	case len(row) == 3 && first.epochUnit() == time.Nanosecond:
		c.size, c.padding = 1, 2
	default:
		return c, fmt.Errorf("cannot tell what %d columns hold; want seconds<TAB>±1, or a header that names time and direction", len(row))
	}
	return c, nil
}

func isUnit(field string) bool {
	v, err := parseInteger(field)
	return err == nil && record.Magnitude(v) == 1
}

// directionWord reads the words that stand for a direction, among them
// Maybenot's: s and r, with n for normal traffic or p for padding.
func directionWord(field string) (sign int, dummy, ok bool) {
	switch word := strings.ToLower(field); word {
	case "s", "sn", "sp", "out", "outgoing", "up", "sent", "send", "+":
		return +1, word == "sp", true
	case "r", "rn", "rp", "in", "incoming", "down", "received", "recv", "-":
		return -1, word == "rp", true
	}
	return 0, false, false
}

func parseInteger(field string) (int, error) {
	s, ok := parseStamp(field)
	// "1,000" is one or a thousand.
	if !ok || s.billionths != 0 || max(s.whole, -s.whole) > 1<<30 || strings.HasSuffix(field, ",000") {
		return 0, fmt.Errorf("%.40q is not a direction (±1) or a whole number of bytes", field)
	}
	return int(s.whole), nil
}

// packet reads all of a row but its time.
func (c columns) packet(row []string) (p record.Packet, err error) {
	if c.direction != absent {
		var isWord bool
		if p.Value, p.Dummy, isWord = directionWord(row[c.direction]); !isWord {
			if p.Value, err = parseInteger(row[c.direction]); err != nil {
				return p, err
			}
		}
	}
	if c.size != absent {
		if err := c.applySize(row, &p); err != nil {
			return p, err
		}
	}
	if c.dummy != absent {
		switch strings.ToLower(row[c.dummy]) {
		case "1", "true", "yes":
			p.Dummy = true
		case "0", "false", "no":
		default:
			return p, fmt.Errorf("dummy is %.40q; want 0 or 1", row[c.dummy])
		}
	}
	return p, nil
}

func (c columns) applySize(row []string, p *record.Packet) error {
	size, err := parseInteger(row[c.size])
	switch {
	case err != nil:
		return err
	case c.padding != absent:
		padding, err := parseInteger(row[c.padding])
		if err != nil {
			return err
		}
		if size < 0 && padding > 0 || size > 0 && padding < 0 {
			return errors.New("payload and padding differ in sign")
		}
		// RegulaTor's incoming dummies carry eight bytes of counters.
		p.Value, p.Dummy = size+padding, size == 0 || size == -8 && size+padding == -traceLogFrame
	case c.direction == absent:
		p.Value = size
	case record.Magnitude(p.Value) != 1 || size < 0 && p.Value > 0:
		return fmt.Errorf("direction %.40q does not go with size %d; want ±1 and bytes", row[c.direction], size)
	default:
		p.Value *= record.Magnitude(size)
	}
	return nil
}
