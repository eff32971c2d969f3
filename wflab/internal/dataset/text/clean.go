package text

import (
	"bytes"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

// parseClean is the fast path for the usual file: rows of seconds<TAB>±1 or
// ±888, in order. It declines all else, including whatever needs a repair.
func parseClean(data []byte) (trace.Trace, bool) {
	rows := bytes.Count(data, []byte{'\n'})
	if rows == 0 || rows > record.MaxCells || len(data) < rows*len("0\t1\n") {
		return nil, false
	}
	cells := make(trace.Trace, 0, rows)
	var first, last time.Duration
	fractions := false
	for len(data) > 0 {
		s, n := scanStamp(data)
		if n == 0 || n > 32 || s.whole >= int64(record.MaxDuration/time.Second) || len(data) < n+3 || data[n] != '\t' {
			return nil, false
		}
		now := time.Duration(s.whole)*time.Second + time.Duration(s.billionths)
		if now < last {
			return nil, false
		}
		if len(cells) == 0 {
			first = now
		}
		last, fractions = now, fractions || s.pointed
		c := trace.Cell{Time: now - first, Dir: trace.Up}
		if data = data[n+1:]; data[0] == '-' {
			c.Dir, data = trace.Down, data[1:]
		}
		switch {
		case len(data) >= 2 && string(data[:2]) == "1\n":
			data = data[2:]
		case len(data) >= 4 && string(data[:4]) == "888\n":
			c.Dummy, data = true, data[4:]
		default:
			return nil, false
		}
		cells = append(cells, c)
	}
	return cells, fractions && last > first
}
