// Package pool reads and writes Chameleon's pools: the traces that targets are
// cut from, best first and without their labels.
//
// Inside the common envelope, version 1 is a run of unsigned varints:
//
//	number of traces | for each: number of cells | for each: gap<<1 + (1 if up)
//
// A gap is the time since the cell before, in ticks. Version 2 adds tables of
// steps, as text. Only a bridge needs those, and gives clients the inner file:
//
//	length of the text | the text | a whole file of version 1
package pool

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses/internal/container"
)

// The format's constants and limits.
const (
	// Version is what Encode writes.
	Version = 1
	// StepsVersion is what WithSteps writes.
	StepsVersion = 2
	// Tick is the resolution of times.
	Tick = 100 * time.Microsecond
	// MaxGap is the longest gap kept; longer ones are cut to it.
	MaxGap = time.Minute
	// MaxCells and MaxTraces bound the memory that a pool takes.
	MaxCells  = 4_000_000
	MaxTraces = 100_000

	kind = "pool"
)

var errMalformed = errors.New("the pool's contents are malformed")

// Encode returns the file for traces.
func Encode(traces []trace.Trace) ([]byte, error) {
	body, cells := binary.AppendUvarint(nil, uint64(len(traces))), 0
	for i, t := range traces {
		if len(t) == 0 {
			return nil, fmt.Errorf("trace %d of the pool is empty", i)
		}
		cells += len(t)
		body = binary.AppendUvarint(body, uint64(len(t)))
		last := t[0].Time / Tick
		for _, c := range t {
			gap := c.Time/Tick - last
			if gap < 0 {
				return nil, fmt.Errorf("in trace %d of the pool, time runs backwards", i)
			}
			last += gap
			word := uint64(min(gap, MaxGap/Tick)) << 1
			if c.Dir == trace.Up {
				word++
			}
			body = binary.AppendUvarint(body, word)
		}
	}
	if len(traces) == 0 || len(traces) > MaxTraces || cells > MaxCells {
		return nil, fmt.Errorf("a pool holds 1 to %d traces and up to %d cells, not %d and %d", MaxTraces, MaxCells, len(traces), cells)
	}
	return container.Seal(kind, Version, body)
}

// Decode checks a file and returns its traces, each starting at time 0.
func Decode(file []byte) ([]trace.Trace, error) {
	inner, _, err := split(file)
	if err != nil {
		return nil, err
	}
	body, _, err := container.Open(inner, kind, Version)
	if err != nil {
		return nil, err
	}
	return decodeBody(body)
}

func decodeBody(body []byte) ([]trace.Trace, error) {
	// next returns the next number, if it lies in [low, high].
	next := func(low, high int) (int, bool) {
		x, n := binary.Uvarint(body)
		if n <= 0 || x < uint64(low) || x > uint64(high) {
			return 0, false
		}
		body = body[n:]
		return int(x), true
	}
	count, ok := next(1, min(MaxTraces, len(body)))
	if !ok {
		return nil, errMalformed
	}
	traces, room := make([]trace.Trace, count), MaxCells
	for i := range traces {
		length, ok := next(1, min(room, len(body)))
		if !ok {
			return nil, errMalformed
		}
		room -= length
		traces[i] = make(trace.Trace, length)
		var now time.Duration
		for j := range traces[i] {
			word, ok := next(0, int(MaxGap/Tick)<<1+1)
			if !ok || j == 0 && word > 1 {
				return nil, errMalformed
			}
			now += time.Duration(word>>1) * Tick
			traces[i][j] = trace.Cell{Time: now, Dir: trace.Direction(2*(word&1) - 1)}
		}
	}
	if len(body) > 0 {
		return nil, errMalformed
	}
	return traces, nil
}
