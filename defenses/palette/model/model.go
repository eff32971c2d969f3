// Package model reads and writes Palette's models.
//
// Inside the common envelope, version 1 is a run of unsigned varints:
//
//	number of sets | for each: number of sites | for each: length, then the name's bytes
//	                           up row | down row
//
// A row is Slots volumes, then Slots weights.
package model

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/chameleon-pt/chameleon/defenses/internal/container"
)

// The format's constants and limits.
const (
	Version = 1
	// Slots is the number of 80 ms columns in a matrix.
	Slots = 1000
	// MaxVolume bounds the cells in a slot, and so the rate that a model can ask for.
	MaxVolume = 2000
	MaxSets   = 1024
	// MaxSites bounds the sites of one set, and MaxName the bytes in a site's name.
	MaxSites = 1000
	MaxName  = 255

	kind = "palette model"
)

var errMalformed = errors.New("the model's contents are malformed")

// Set is an anonymity set: sites that are all shaped to one matrix.
type Set struct {
	Sites []string // may be empty; only the site-aware variant reads it
	Rows  [2]Row   // up, then down
}

// Row is one direction of a set.
type Row struct {
	// Volumes is the refined super-matrix: 1 to MaxVolume cells in each slot.
	Volumes [Slots]uint16
	// Weights is the PMF over slots, before it is divided by its sum.
	Weights [Slots]uint32
}

func check(sets []Set) error {
	if len(sets) == 0 || len(sets) > MaxSets {
		return fmt.Errorf("a model holds 1 to %d sets, not %d", MaxSets, len(sets))
	}
	for i := range sets {
		set := &sets[i]
		if len(set.Sites) > MaxSites || slices.ContainsFunc(set.Sites, func(s string) bool { return s == "" || len(s) > MaxName }) {
			return fmt.Errorf("set %d: a set holds up to %d sites, with names of 1 to %d bytes", i, MaxSites, MaxName)
		}
		for r := range set.Rows {
			row := &set.Rows[r]
			if slices.Min(row.Volumes[:]) < 1 || slices.Max(row.Volumes[:]) > MaxVolume {
				return fmt.Errorf("set %d: a slot holds 1 to %d cells", i, MaxVolume)
			}
			if slices.Max(row.Weights[:]) == 0 {
				return fmt.Errorf("set %d has no traffic %s", i, [...]string{"up", "down"}[r])
			}
		}
	}
	return nil
}

// Encode returns the file for sets.
func Encode(sets []Set) ([]byte, error) {
	if err := check(sets); err != nil {
		return nil, err
	}
	return container.Seal(kind, Version, encodeBody(sets))
}

func encodeBody(sets []Set) []byte {
	body := binary.AppendUvarint(nil, uint64(len(sets)))
	for i := range sets {
		body = binary.AppendUvarint(body, uint64(len(sets[i].Sites)))
		for _, site := range sets[i].Sites {
			body = append(binary.AppendUvarint(body, uint64(len(site))), site...)
		}
		for _, row := range &sets[i].Rows {
			for _, volume := range &row.Volumes {
				body = binary.AppendUvarint(body, uint64(volume))
			}
			for _, weight := range &row.Weights {
				body = binary.AppendUvarint(body, uint64(weight))
			}
		}
	}
	return body
}

// Decode checks a file and returns its sets.
func Decode(file []byte) ([]Set, error) {
	body, _, err := container.Open(file, kind, Version)
	if err != nil {
		return nil, err
	}
	return decodeBody(body)
}

func decodeBody(body []byte) ([]Set, error) {
	r := reader{rest: body}
	sets := make([]Set, r.number(min(MaxSets, uint64(len(body)/Slots))))
	for i := 0; i < len(sets) && !r.failed; i++ {
		for range r.number(MaxSites) {
			sets[i].Sites = append(sets[i].Sites, r.name())
		}
		for d := range sets[i].Rows {
			row := &sets[i].Rows[d]
			for slot := range row.Volumes {
				row.Volumes[slot] = uint16(r.number(math.MaxUint16))
			}
			for slot := range row.Weights {
				row.Weights[slot] = uint32(r.number(math.MaxUint32))
			}
		}
	}
	if r.failed || len(r.rest) > 0 {
		return nil, errMalformed
	}
	if err := check(sets); err != nil {
		return nil, err
	}
	return sets, nil
}

// reader yields zeros once it has failed.
type reader struct {
	rest   []byte
	failed bool
}

func (r *reader) number(limit uint64) uint64 {
	x, n := binary.Uvarint(r.rest)
	if n <= 0 || x > limit {
		*r = reader{failed: true}
		return 0
	}
	r.rest = r.rest[n:]
	return x
}

func (r *reader) name() string {
	length := int(r.number(MaxName))
	if length > len(r.rest) {
		*r = reader{failed: true}
		return ""
	}
	name := string(r.rest[:length])
	r.rest = r.rest[length:]
	return name
}
