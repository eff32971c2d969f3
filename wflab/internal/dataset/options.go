package dataset

import (
	"errors"
	"fmt"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/names"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
)

// DefaultCellSize is the size of a Tor cell in bytes.
const DefaultCellSize = record.DefaultCellSize

// The values of Options.Duplicates.
const (
	dropDuplicates = "drop"
	keepDuplicates = "keep"
)

// Options settle what the files themselves cannot. The zero value detects. An
// option that has no bearing on the data is noted.
type Options struct {
	// TimeUnit is the unit of times in text files and arrays: s, ms, us or ns.
	TimeUnit string
	// CellSize is how many bytes make a cell, where the input has sizes.
	CellSize int
	// PerPacket makes one cell of each packet, whatever its size.
	PerPacket bool
	// Port is the TCP port of the bridge or guard in a capture.
	Port uint16
	// Unmonitored is a label whose traces count as unmonitored.
	Unmonitored string
	// Names is a pattern for the files' paths, such as {site}/run{visit}/*.pcap.
	Names string
	// Duplicates is "drop" to read only the first of a trace's copies, or "keep"
	// to take them as separate visits.
	Duplicates string
	// Content, if set, has the set keep what a browser needs to load its pages.
	Content *har.Room `json:"-"`
}

// check returns the pattern, if there is one.
func (o Options) check() (*names.Pattern, error) {
	switch {
	case o.TimeUnit != "" && record.TimeUnit(o.TimeUnit) == 0:
		return nil, fmt.Errorf("--time-unit %q: want s, ms, us or ns", o.TimeUnit)
	case o.CellSize < 0 || o.CellSize > 1<<30:
		return nil, fmt.Errorf("--cell-size %d: want a positive number of bytes, up to 1 GiB", o.CellSize)
	case o.CellSize > 0 && o.PerPacket:
		return nil, errors.New("--cell-size and --per-packet exclude each other")
	case o.Duplicates != "" && o.Duplicates != dropDuplicates && o.Duplicates != keepDuplicates:
		return nil, fmt.Errorf("--duplicates %q: want drop or keep", o.Duplicates)
	case o.Names == "":
		return nil, nil
	}
	pattern, err := names.ParsePattern(o.Names)
	if err != nil {
		return nil, fmt.Errorf("--names %q: %w", o.Names, err)
	}
	return pattern, nil
}

func (o Options) forTrace() record.Options {
	return record.Options{TimeUnit: record.TimeUnit(o.TimeUnit), CellSize: o.CellSize, PerPacket: o.PerPacket, Port: o.Port}
}

// idleOnPages notes the options that only traces have a use for.
func (o Options) idleOnPages() (notes record.Tally) {
	for given := o.forTrace().Given(); given != 0; given &= given - 1 {
		flag, purpose := given.First()
		notes.Add("ignored "+flag+", which is for "+purpose, 1)
	}
	if o.Duplicates != "" {
		notes.Add("ignored --duplicates, which is for traces", 1)
	}
	return notes
}
