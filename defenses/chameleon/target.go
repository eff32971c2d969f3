package chameleon

import (
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses/chameleon/pool"
)

// Directions are spelled as letters, so that they can be keys in the trie.
const (
	up   = 'u'
	down = 'd'
)

func letter(d trace.Direction) byte {
	if d == trace.Up {
		return up
	}
	return down
}

// Both ends must cut the same targets from a pool, on any machine and in any
// release. So this file uses whole numbers only, and is part of the protocol.
const (
	// trieDepth is how many directions identify a target.
	trieDepth = 500
	// maxTargetLength cuts even a whole trace, to bound the padding after a visit.
	maxTargetLength  = 2 * time.Minute
	minTargetSlots   = 16
	mostSlotsPerTick = 1000
	// About a tenth of a page's cells go up. A target with far fewer up slots
	// would hold back requests, and one with far more would waste them.
	mostSlotsPerUp, leastSlotsPerUp = 14, 5
)

// target is a list of timed slots.
type target struct {
	dirs  string   // a letter for each slot
	ticks []uint32 // each slot's time, then the target's end
}

func (t *target) key() string { return t.dirs[:min(len(t.dirs), trieDepth)] }

func (t *target) length() time.Duration { return time.Duration(t.ticks[len(t.dirs)]) * pool.Tick }

// downRate is in slots a second.
func (t *target) downRate() float64 {
	return float64(strings.Count(t.dirs, string(down))) / t.length().Seconds()
}

// cutTargets shortens the traces' gaps to maxGap, and cuts them into targets of
// about the given length; 0 keeps them whole. No two targets have the same key.
func cutTargets(traces []trace.Trace, length, maxGap time.Duration) []*target {
	whole := length == 0
	if whole {
		length = maxTargetLength
	}
	var targets []*target
	seen := map[string]bool{}
	for _, rest := range traces {
		for len(rest) > 0 {
			t := cutOne(rest, uint32(length/pool.Tick), uint32(maxGap/pool.Tick))
			rest = rest[len(t.dirs):]
			if t.usable(whole, length) && !seen[t.key()] {
				targets, seen[t.key()] = append(targets, t), true
			}
			if whole {
				break
			}
		}
	}
	return targets
}

func cutOne(cells trace.Trace, length, maxGap uint32) *target {
	var dirs []byte
	ticks := []uint32{0}
	for i := 0; i < len(cells) && ticks[i] < length; i++ {
		gap := maxGap
		if i+1 < len(cells) {
			gap = min(gap, uint32((cells[i+1].Time-cells[i].Time)/pool.Tick))
		}
		dirs, ticks = append(dirs, letter(cells[i].Dir)), append(ticks, ticks[i]+gap)
	}
	return &target{dirs: string(dirs), ticks: ticks}
}

func (t *target) usable(whole bool, length time.Duration) bool {
	slots, ups := len(t.dirs), strings.Count(t.dirs, string(up))
	if slots < minTargetSlots || ups < 2 || slots-ups < 2 || slots > mostSlotsPerTick*int(t.ticks[slots]) {
		return false
	}
	return whole || t.length() >= length && ups*leastSlotsPerUp <= slots && slots <= ups*mostSlotsPerUp
}
