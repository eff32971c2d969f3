// Package model reads and writes Surakav's banks of references.
//
// Inside the common envelope, version 1 is a run of unsigned varints:
//
//	Quantiles gaps, in microseconds | number of references
//	for each: number of rounds | for each: cells up, then cells down
package model

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/defenses/internal/container"
)

// The format's constants and limits.
const (
	Version       = 1
	MaxReferences = 4096
	// MaxRounds bounds one reference, and MaxBurst the cells in a burst.
	MaxRounds = 2048
	MaxBurst  = 1000
	// Quantiles is how many points describe the gaps, which lie from MinGap to MaxGap.
	Quantiles = 129
	MinGap    = time.Millisecond
	MaxGap    = time.Second

	kind = "surakav model"
)

var errMalformed = errors.New("the model's contents are malformed")

// Bank is what the regulator follows.
type Bank struct {
	// Gaps are evenly spaced quantiles of the time from one round to the next,
	// from the least to the greatest.
	Gaps       [Quantiles]time.Duration
	References []Reference
}

// Reference is the bursts of one made-up visit.
type Reference []Round

// Round is the cells in a burst up, then in the burst down that answers it.
type Round [2]uint16

func (b *Bank) check() error {
	if !slices.IsSorted(b.Gaps[:]) || b.Gaps[0] < MinGap || b.Gaps[Quantiles-1] > MaxGap {
		return fmt.Errorf("a model's gaps rise, and lie from %v to %v", MinGap, MaxGap)
	}
	if n := len(b.References); n == 0 || n > MaxReferences {
		return fmt.Errorf("a model holds 1 to %d references, not %d", MaxReferences, n)
	}
	for i, reference := range b.References {
		if len(reference) == 0 || len(reference) > MaxRounds {
			return fmt.Errorf("reference %d: a reference holds 1 to %d rounds, not %d", i, MaxRounds, len(reference))
		}
		if slices.ContainsFunc(reference, func(r Round) bool { return min(r[0], r[1]) < 1 || max(r[0], r[1]) > MaxBurst }) {
			return fmt.Errorf("reference %d: a burst holds 1 to %d cells", i, MaxBurst)
		}
	}
	return nil
}

// Encode returns the file for a bank.
func Encode(b *Bank) ([]byte, error) {
	if err := b.check(); err != nil {
		return nil, err
	}
	return container.Seal(kind, Version, encodeBody(b))
}

func encodeBody(b *Bank) (body []byte) {
	for _, gap := range &b.Gaps {
		body = binary.AppendUvarint(body, uint64(gap.Microseconds()))
	}
	body = binary.AppendUvarint(body, uint64(len(b.References)))
	for _, reference := range b.References {
		body = binary.AppendUvarint(body, uint64(len(reference)))
		for _, round := range reference {
			body = binary.AppendUvarint(binary.AppendUvarint(body, uint64(round[0])), uint64(round[1]))
		}
	}
	return body
}

// Decode checks a file and returns its bank.
func Decode(file []byte) (*Bank, error) {
	body, _, err := container.Open(file, kind, Version)
	if err != nil {
		return nil, err
	}
	return decodeBody(body)
}

func decodeBody(body []byte) (*Bank, error) {
	failed := false
	number := func(limit int) int { // yields zeros once it has failed
		x, n := binary.Uvarint(body)
		if n <= 0 || x > uint64(limit) {
			body, failed = nil, true
			return 0
		}
		body = body[n:]
		return int(x)
	}
	b := &Bank{}
	for i := range b.Gaps {
		b.Gaps[i] = time.Duration(number(math.MaxInt32)) * time.Microsecond
	}
	b.References = make([]Reference, number(MaxReferences))
	for i := range b.References {
		b.References[i] = make(Reference, number(MaxRounds))
		for r := range b.References[i] {
			b.References[i][r] = Round{uint16(number(math.MaxUint16)), uint16(number(math.MaxUint16))}
		}
	}
	if failed || len(body) > 0 {
		return nil, errMalformed
	}
	if err := b.check(); err != nil {
		return nil, err
	}
	return b, nil
}
