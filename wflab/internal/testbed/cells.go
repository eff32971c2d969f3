package testbed

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// Cells counts the frames of one direction. A real one carries some of tor's
// bytes; control frames count as dummies.
type Cells struct{ Real, Dummy int }

// countCells counts a trace log's frames from a time on. A last line that is
// still being written is left out.
func countCells(log string, since time.Time) (up, down Cells, err error) {
	number := 0
	for line := range strings.Lines(log) {
		number++
		if strings.HasPrefix(line, "# dropped") {
			return up, down, fmt.Errorf("line %d: frames are missing", number)
		}
		if strings.HasPrefix(line, "#") || !strings.HasSuffix(line, "\n") {
			continue
		}
		fields := strings.Fields(line)
		if len(fields) != 4 || fields[0] != "[TRACE_LOG]" {
			return up, down, fmt.Errorf("line %d is not a frame", number)
		}
		when, timeErr := strconv.ParseInt(fields[1], 10, 64)
		payload, payloadErr := strconv.Atoi(fields[2])
		if timeErr != nil || payloadErr != nil {
			return up, down, fmt.Errorf("line %d has a malformed number", number)
		}
		cells := &up
		if strings.HasPrefix(fields[2], "-") { // -0 too
			cells = &down
		}
		switch {
		case when < since.UnixNano():
		case payload == 0:
			cells.Dummy++
		default:
			cells.Real++
		}
	}
	return up, down, nil
}
