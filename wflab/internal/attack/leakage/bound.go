package leakage

import (
	"crypto/sha256"

	"github.com/chameleon-pt/chameleon/common/trace"
)

// Bound is the paper's injectivity bound. Traces with the same sequence of
// directions form a group, and an attacker who is blind to timing does best by
// naming each group's commonest site, which is right for a share 1/Delta of
// these traces.
type Bound struct {
	Delta float64 `json:"delta"`
	// Unique is the share of traces that are alone in their group. Near 1, the
	// sample is too small for the bound to say anything.
	Unique float64 `json:"unique"`
}

type pattern [sha256.Size]byte

func patternOf(t trace.Trace) pattern {
	directions := make([]byte, len(t))
	for i, c := range t {
		directions[i] = byte(c.Dir)
	}
	return sha256.Sum256(directions)
}

func injectivity(patterns []pattern, labels []int) Bound {
	type member struct {
		pattern
		site int
	}
	sizes, majorities, members := map[pattern]int{}, map[pattern]int{}, map[member]int{}
	for i, p := range patterns {
		sizes[p]++
		members[member{p, labels[i]}]++
		majorities[p] = max(majorities[p], members[member{p, labels[i]}])
	}
	var right, unique float64
	for p, size := range sizes {
		right += float64(majorities[p])
		if size == 1 {
			unique++
		}
	}
	n := float64(len(patterns))
	return Bound{Delta: n / right, Unique: unique / n}
}
