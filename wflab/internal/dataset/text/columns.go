package text

import (
	"errors"
	"fmt"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

const absent = -1

// columns says which field of a row holds what.
type columns struct {
	width                          int
	time, direction, size, padding int
	dummy, real                    int           // each is true or false
	visit                          int           // must not change within a file
	unit                           time.Duration // if the header or the format names one
}

func noColumns(width int) columns {
	return columns{width: width, time: absent, direction: absent, size: absent, padding: absent, dummy: absent, real: absent, visit: absent}
}

// read lists the columns that cells are made from.
func (c columns) read() []int { return []int{c.time, c.direction, c.size, c.padding, c.dummy, c.real} }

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
	case len(row) == 3 && (isWord || isDirection(row[1])):
		c.direction, c.size = 1, 2
	case len(row) == 3 && record.EpochUnit(first.whole) == time.Nanosecond:
		c.size, c.padding = 1, 2
	default:
		return c, fmt.Errorf("cannot tell what %d columns hold; want seconds<TAB>±1, or a header that names time and direction", len(row))
	}
	return c, nil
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
	for _, column := range []int{c.dummy, c.real} {
		if column == absent {
			continue
		}
		truth, ok := parseTruth(row[column])
		if !ok {
			return p, fmt.Errorf("column %d marks dummies, and has %.40q; want 0 or 1, or another name for the column", column+1, row[column])
		}
		p.Dummy = p.Dummy || truth == (column == c.dummy)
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
