package series

import (
	"math"
	"math/bits"
	"slices"
)

// Quantiles interpolates the value below which each share of s lies.
func (s Series) Quantiles(shares ...float64) Series {
	values := make(Series, len(shares))
	if len(s) == 0 {
		return values
	}
	ranked := func(rank int) float64 { return s[rank] }
	if !slices.IsSorted(s) {
		ranked = slices.Clone(s).ranked
	}
	for i, share := range shares {
		whole, part := math.Modf(share * float64(len(s)-1))
		if values[i] = ranked(int(whole)); part > 0 {
			values[i] += part * (ranked(int(whole)+1) - values[i])
		}
	}
	return values
}

// ranked returns what would stand at rank if s were sorted, and reorders s. It
// is quickselect, since sorting a trace's gaps costs more than all its features.
func (s Series) ranked(rank int) float64 {
	// The count of rounds bounds the harm of bad pivots.
	for rounds := 2 * bits.Len(uint(len(s))); rounds > 0 && len(s) > 16; rounds-- {
		pivot, low, high := s[rank], 0, len(s)-1
		for low <= high {
			for s[low] < pivot {
				low++
			}
			for s[high] > pivot {
				high--
			}
			if low <= high {
				s[low], s[high] = s[high], s[low]
				low, high = low+1, high-1
			}
		}
		switch {
		case rank <= high:
			s = s[:high+1]
		case rank >= low:
			s, rank = s[low:], rank-low
		default:
			return pivot
		}
	}
	slices.Sort(s)
	return s[rank]
}
