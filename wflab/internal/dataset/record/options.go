package record

import "time"

// Options are those of a dataset that bear on one trace.
type Options struct {
	TimeUnit  time.Duration
	CellSize  int
	PerPacket bool
	Port      uint16
}

// Flags is a set of options.
type Flags uint8

// The options, as members of Flags.
const (
	TimeUnitFlag Flags = 1 << iota
	CellSizeFlag
	PerPacketFlag
	PortFlag
)

// Given returns the options that are set.
func (o Options) Given() (given Flags) {
	for i, set := range []bool{o.TimeUnit != 0, o.CellSize != 0, o.PerPacket, o.Port != 0} {
		if set {
			given |= 1 << i
		}
	}
	return given
}

// First returns the name of the first flag in f, and what that flag is for.
func (f Flags) First() (name, purpose string) {
	switch {
	case f&TimeUnitFlag != 0:
		return "--time-unit", "times in text or arrays"
	case f&CellSizeFlag != 0:
		return "--cell-size", "sizes in bytes"
	case f&PerPacketFlag != 0:
		return "--per-packet", "sizes in bytes"
	}
	return "--capture-port", "captures"
}
