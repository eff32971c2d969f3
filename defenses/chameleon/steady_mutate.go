package chameleon

import (
	"math"
	"strings"
)

// mutationWindow is M: a flip lies at most this many slots past the cursor.
const mutationWindow = 8

// mutator is the hook that may turn one of the peer's slots into our own. It is
// asked at a slot of the peer's, and returns the slot to flip.
type mutator func(dirs string, cursor int, own byte, queued int) (slot int, flip bool)

// mutateForQueue flips a slot when the window ahead has too few of ours for the
// cells that wait. Those cells are the only input that is known.
func mutateForQueue(dirs string, cursor int, own byte, queued int) (int, bool) {
	window := dirs[cursor:min(len(dirs), cursor+mutationWindow+1)]
	waiting := strings.Repeat(string(own), min(queued, len(window)))
	if strings.Count(window, string(own)) >= len(waiting) {
		return 0, false
	}
	slot := bestFlip(dirs, waiting, cursor)
	return slot, dirs[slot] != own
}

// bestFlip is Algorithm 2. It returns the slot of target, from cursor on, whose
// flip best fits input. input[0] lines up with the cursor.
func bestFlip(target, input string, cursor int) int {
	last := min(len(target)-1, cursor+mutationWindow, cursor+len(input)-1)
	best, bestScore := min(cursor, len(target)-1), math.Inf(1)
	for slot := cursor; slot <= last; slot++ {
		score := 0.25 * float64(slot-cursor)
		for i := cursor; i <= last; i++ {
			if differs := target[i] != input[i-cursor]; differs != (i == slot) {
				score++
			}
		}
		// Once flipped, the slot differs from the neighbors that it now equals.
		continuity := 0.0
		for _, neighbor := range [...]int{slot - 1, slot + 1} {
			if 0 <= neighbor && neighbor < len(target) {
				if target[neighbor] == target[slot] {
					continuity++
				}
				continuity /= 2
			}
		}
		if score += continuity; score < bestScore {
			best, bestScore = slot, score
		}
	}
	return best
}
