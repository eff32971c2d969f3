package testbed

import (
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/observer"
)

// Cells counts the frames of one direction. A real one carries some of tor's
// bytes; control frames count as dummies.
type Cells struct{ Real, Dummy int }

// countCells counts a trace log's frames from a time on.
func countCells(log string, since time.Time) (up, down Cells, err error) {
	frames, err := observer.ParseLog(log)
	for _, f := range frames {
		cells := &up
		if f.Dir == trace.Down {
			cells = &down
		}
		switch {
		case f.Time.Before(since):
		case f.Payload == 0:
			cells.Dummy++
		default:
			cells.Real++
		}
	}
	return up, down, err
}
