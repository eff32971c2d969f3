package wtfpad

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"time"
)

// The bins' edges are 0, longest/2^29, ..., longest/2, longest.
const (
	bins    = 30
	longest = 10 * time.Second
	draws   = 10_000
)

// histogram is a supply of tokens, each of which stands for a timeout.
type histogram struct {
	tokens           [bins]int32
	finite, infinite int32
	top              int // the last bin that ever holds a token
}

func lowerEdge(bin int) time.Duration {
	if bin == 0 {
		return 0
	}
	return longest >> (bins - bin)
}

func binOf(delay time.Duration) int {
	return min(bits.Len64(uint64(min(delay, longest))<<(bins-1)/uint64(longest)), bins-1)
}

// newHistogram gives each bin the tokens that it expects from normal draws, in
// seconds. There is one infinite token for every odds finite ones.
func newHistogram(mean, deviation float64, odds int32) histogram {
	below := func(bin int) float64 {
		return math.Erfc((mean-lowerEdge(bin).Seconds())/deviation/math.Sqrt2) / 2
	}
	var h histogram
	for bin := range h.tokens {
		h.tokens[bin] = int32(math.Round(draws * (below(bin+1) - below(bin))))
		h.finite += h.tokens[bin]
		if h.tokens[bin] > 0 {
			h.top = bin
		}
	}
	h.infinite = (h.finite + odds - 1) / odds
	return h
}

// draw picks a token. It uses up an infinite one; spend pays for the others.
func (h *histogram) draw(random *rand.Rand) (delay time.Duration, finite bool) {
	word := random.Uint64()
	scale := func(half uint64, n int64) int64 { return int64(half * uint64(n) >> 32) }
	token := int32(scale(word>>32, int64(h.finite+h.infinite)))
	if token >= h.finite {
		h.infinite--
		return 0, false
	}
	bin := h.top
	for ; token >= h.tokens[bin]; bin-- {
		token -= h.tokens[bin]
	}
	low := lowerEdge(bin)
	return low + time.Duration(scale(word&math.MaxUint32, int64(lowerEdge(bin+1)-low))), true
}

// spend removes the token of a delay that occurred: from its bin, else from the
// nearest shorter one, else from the nearest longer one. One must be left.
func (h *histogram) spend(delay time.Duration) {
	own := min(binOf(delay), h.top)
	bin := own
	for bin >= 0 && h.tokens[bin] == 0 {
		bin--
	}
	if bin < 0 {
		for bin = own; h.tokens[bin] == 0; {
			bin++
		}
	}
	h.tokens[bin]--
	h.finite--
}
