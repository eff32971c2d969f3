package dataset

import (
	"fmt"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

// DefaultCellSize is the size of a Tor cell in bytes.
const DefaultCellSize = record.DefaultCellSize

// maxDepth is how deep folders may nest.
const maxDepth = 8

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
	if o.TimeUnit != "" && record.TimeUnit(o.TimeUnit) == 0 {
		return fmt.Errorf("--time-unit %q: want s, ms, us or ns", o.TimeUnit)
	}
	if o.CellSize < 0 {
		return fmt.Errorf("--cell-size %d: want a positive number of bytes", o.CellSize)
	}
	return nil
}

func (o Options) forTrace() record.Options {
	return record.Options{TimeUnit: o.TimeUnit, CellSize: o.CellSize, PerPacket: o.PerPacket, Port: o.Port}
}
