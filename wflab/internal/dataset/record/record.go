// Package record turns the records of any format into a trace. It holds what
// the formats share: the limits, the options, and the form of faults and repairs.
package record

import (
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
)

// Limits on input. docs/datasets.md states them for users.
const (
	MaxFileBytes = 256 << 20
	MaxCells     = 5_000_000 // in one trace
	MaxDuration  = 24 * time.Hour
	MaxTraces    = 2_000_000
	MaxUnpacked  = 64 << 30
)

// DefaultCellSize is the size of a Tor cell in bytes.
const DefaultCellSize = 514

// Options are those of a dataset that bear on one trace.
type Options struct {
	TimeUnit  string
	CellSize  int
	PerPacket bool
	Port      uint16
}

// TimeUnit returns the unit that a lower-case word names, or 0.
func TimeUnit(word string) time.Duration {
	switch word {
	case "s", "sec", "secs", "seconds":
		return time.Second
	case "ms", "msec", "millis", "milliseconds":
		return time.Millisecond
	case "us", "µs", "μs", "usec", "micros", "microseconds":
		return time.Microsecond
	case "ns", "nsec", "nanos", "nanoseconds":
		return time.Nanosecond
	}
	return 0
}

// Trace is a trace as read, with what it took to read it.
type Trace struct {
	Cells   trace.Trace
	Untimed bool
	Repairs Tally
}

// Tally counts one file's repairs by their description.
type Tally map[string]int

// Add counts n repairs of one kind.
func (t *Tally) Add(what string, n int) {
	if n == 0 {
		return
	}
	if *t == nil {
		*t = Tally{}
	}
	(*t)[what] += n
}
