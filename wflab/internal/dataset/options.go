package dataset

import (
	"fmt"
	"time"
)

// Limits on input. docs/datasets.md states them for users.
const (
	maxFileBytes  = 256 << 20
	maxCells      = 5_000_000 // in one trace
	maxDuration   = 24 * time.Hour
	maxTraces     = 2_000_000
	maxDepth      = 8 // of folders
	maxNameBytes  = 1024
	maxLineBytes  = 1 << 20
	maxUnpacked   = 64 << 30
	maxExpansion  = 500      // times an archive's own size,
	freeExpansion = 64 << 20 // beyond this many bytes
)

// DefaultCellSize is the size of a Tor cell in bytes.
const DefaultCellSize = 514

// Options settle what the files themselves cannot. The zero value detects.
type Options struct {
	// TimeUnit is the unit of times in text files: s, ms, us or ns.
	TimeUnit string
	// CellSize is how many bytes make a cell, where the input has sizes.
	CellSize int
	// PerPacket makes one cell of each packet, whatever its size.
	PerPacket bool
	// Port is the TCP port of the bridge or guard in a capture.
	Port uint16
	// Unmonitored is a label whose traces count as unmonitored.
	Unmonitored string
}

func (o Options) check() error {
	if o.TimeUnit != "" && timeUnit(o.TimeUnit) == 0 {
		return fmt.Errorf("--time-unit %q: want s, ms, us or ns", o.TimeUnit)
	}
	if o.CellSize < 0 {
		return fmt.Errorf("--cell-size %d: want a positive number of bytes", o.CellSize)
	}
	return nil
}

// timeUnit returns the unit that a lower-case word names, or 0.
func timeUnit(word string) time.Duration {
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
