package chameleon

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"sync"
)

const (
	// fewTargets is the paper's bound: the pick is made once fewer share a prefix.
	fewTargets = 10
	// mostCompared bounds the search for a nearest match.
	mostCompared = 32
)

// selector is the hook that picks a visit's first target, from the directions
// of the real cells so far. While it returns nil, they pass in the clear.
type selector func(among *candidates, seen string, random *rand.Rand) *target

// selectPrefix is section IV-B of the paper: it waits until few targets begin as
// the real traffic did.
func selectPrefix(among *candidates, seen string, random *rand.Rand) *target {
	var room [fewTargets]int
	if _, few := among.narrow(seen, room[:]); !few && len(seen) < trieDepth {
		return nil
	}
	return among.match(seen, random)
}

// selectRolling is the engine of the paper's appendix. It looks only at what was
// emitted, and at the start of a visit that is nothing.
func selectRolling(among *candidates, _ string, random *rand.Rand) *target {
	return among.targets[random.IntN(len(among.targets))]
}

// candidates are the targets that one pick is made from.
type candidates struct {
	trie
	rows [][embedLength]float64
	// groups[i] returns the targets most like target i, itself among them.
	groups []func() []int
}

func newCandidates(targets []*target) *candidates {
	c := &candidates{trie: newTrie(targets), rows: make([][embedLength]float64, len(targets))}
	for i, t := range targets {
		embed(&c.rows[i], t.dirs)
		c.groups = append(c.groups, sync.OnceValue(func() []int { return c.group(i) }))
	}
	return c
}

// after picks the target that follows those slots, by the last of them.
func (c *candidates) after(emitted string, random *rand.Rand) *target {
	return c.match(emitted[max(0, len(emitted)-embedLength):], random)
}

// match picks at random among the few targets that share a prefix of dirs. If
// only one does, or none, it picks from the group of the nearest.
func (c *candidates) match(dirs string, random *rand.Rand) *target {
	var room [mostCompared]int
	prefix, _ := c.narrow(dirs, room[:fewTargets])
	found := c.sharing(prefix, room[:])
	switch len(found) {
	case 0:
		found = c.groups[c.nearest(dirs, c.sharing(prefix[:len(prefix)-1], room[:]))]()
	case 1:
		found = c.groups[found[0]]()
	}
	return c.targets[found[random.IntN(len(found))]]
}

func (c *candidates) nearest(dirs string, among []int) int {
	var row [embedLength]float64
	embed(&row, dirs)
	best, bestLikeness := among[0], -2.0
	for _, i := range among {
		if likeness := dot(row[:], c.rows[i][:]); likeness > bestLikeness {
			best, bestLikeness = i, likeness
		}
	}
	return best
}

func (c *candidates) group(of int) []int {
	order, likeness := make([]int, len(c.rows)), make([]float64, len(c.rows))
	for i := range c.rows {
		order[i], likeness[i] = i, dot(c.rows[of][:], c.rows[i][:])
	}
	likeness[of] = 2 // above any correlation
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(likeness[b], likeness[a]) })
	return slices.Clone(order[:min(len(order), fewTargets-1)])
}
