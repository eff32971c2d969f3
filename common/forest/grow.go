package forest

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
)

// sample is a row of the bootstrap, drawn weight times.
type sample struct{ row, class, weight uint32 }

// grower builds one tree.
type grower struct {
	tree
	data       *table
	random     *rand.Rand
	gains      []float64
	leastSplit int64

	features    []int    // in the order last drawn
	total, left []int64  // weight by class: in the node, and left of a cut
	present     []uint32 // the classes in the node
	keys, spare []uint64 // bin<<48 | class<<32 | weight
}

type split struct {
	feature int
	bin     int     // the last that goes left
	purity  float64 // over both sides: sum of squared class weights / weight
}

func grow(data *table, s Settings, random *rand.Rand) (tree, []float64) {
	weights := make([]uint32, len(data.labels))
	for range weights {
		weights[random.IntN(len(weights))]++
	}
	var samples []sample
	for row, weight := range weights {
		if weight > 0 {
			samples = append(samples, sample{uint32(row), uint32(data.labels[row]), weight})
		}
	}
	g := grower{
		tree: tree{nodes: make([]node, 1)}, data: data, random: random, leastSplit: int64(s.LeastSplit),
		gains: make([]float64, len(data.bins)), features: random.Perm(len(data.bins)),
		total: make([]int64, s.Classes), left: make([]int64, s.Classes),
		keys: make([]uint64, len(samples)), spare: make([]uint64, len(samples)),
	}
	if s.Depth <= 0 {
		s.Depth = math.MaxInt
	}
	g.fill(0, samples, s.Depth)
	return tree{slices.Clone(g.nodes), slices.Clone(g.votes)}, g.gains
}

// fill makes node at, and all below it.
func (g *grower) fill(at int, samples []sample, depth int) {
	weight, squares := g.tally(samples)
	var best split
	if len(g.present) > 1 && depth > 0 && weight >= g.leastSplit {
		best = g.bestSplit(samples, weight, squares)
	}
	if best.purity == 0 {
		g.nodes[at] = node{first: uint32(len(g.votes)), count: uint32(len(g.present))}
		for _, class := range g.present {
			g.votes = append(g.votes, vote{class, float32(g.total[class]) / float32(weight)})
		}
		return
	}
	g.gains[best.feature] += max(0, best.purity-float64(squares)/float64(weight))
	bins, cut := g.data.bins[best.feature], 0
	for i, s := range samples {
		if int(bins[s.row]) <= best.bin {
			samples[i], samples[cut] = samples[cut], s
			cut++
		}
	}
	first := len(g.nodes)
	g.nodes = append(g.nodes, node{}, node{})
	g.nodes[at] = node{feature: uint32(best.feature), first: uint32(first), threshold: g.data.edges[best.feature][best.bin]}
	g.fill(first, samples[:cut], depth-1)
	g.fill(first+1, samples[cut:], depth-1)
}

// tally sets total and present, and returns the sum of total and of its squares.
func (g *grower) tally(samples []sample) (weight, squares int64) {
	for _, class := range g.present {
		g.total[class] = 0
	}
	g.present = g.present[:0]
	for _, s := range samples {
		if g.total[s.class] == 0 {
			g.present = append(g.present, s.class)
		}
		g.total[s.class] += int64(s.weight)
	}
	for _, class := range g.present {
		weight += g.total[class]
		squares += g.total[class] * g.total[class]
	}
	return weight, squares
}

// bestSplit tries the square root of the number of features. One that is
// constant in the node does not count.
func (g *grower) bestSplit(samples []sample, weight, squares int64) (best split) {
	tries := int(math.Sqrt(float64(len(g.features))))
	for i := 0; i < len(g.features) && tries > 0; i++ {
		j := i + g.random.IntN(len(g.features)-i)
		g.features[i], g.features[j] = g.features[j], g.features[i]
		s := g.sweep(g.features[i], samples, weight, squares)
		if s.purity > 0 {
			tries--
		}
		if s.purity > best.purity {
			best = s
		}
	}
	return best
}

// sweep moves the samples to the left one by one, in order of a feature.
func (g *grower) sweep(feature int, samples []sample, weight, rightSquares int64) (best split) {
	for _, class := range g.present {
		g.left[class] = 0
	}
	keys := g.sorted(g.data.bins[feature], samples)
	var leftWeight, leftSquares int64
	for i, key := range keys[:len(keys)-1] {
		class, w := uint16(key>>32), int64(uint32(key))
		left := g.left[class]
		leftSquares += w * (2*left + w)
		rightSquares -= w * (2*(g.total[class]-left) - w)
		g.left[class] += w
		leftWeight += w
		if bin, next := int(key>>48), int(keys[i+1]>>48); bin != next {
			purity := float64(leftSquares)/float64(leftWeight) + float64(rightSquares)/float64(weight-leftWeight)
			if purity > best.purity {
				best = split{feature, (bin + next - 1) / 2, purity}
			}
		}
	}
	return best
}

// sorted is a counting sort by bin. Most nodes are small, so it visits only the
// bins that are in use.
func (g *grower) sorted(bins []uint8, samples []sample) []uint64 {
	var (
		starts [maxBins]uint32
		used   [maxBins / 64]uint64
	)
	keys := g.keys[:len(samples)]
	for i, s := range samples {
		bin := bins[s.row]
		keys[i] = uint64(bin)<<48 | uint64(s.class)<<32 | uint64(s.weight)
		starts[bin]++
		used[bin/64] |= 1 << (bin % 64)
	}
	sum := uint32(0)
	for i, word := range used {
		for ; word != 0; word &= word - 1 {
			bin := uint8(64*i + bits.TrailingZeros64(word))
			starts[bin], sum = sum, sum+starts[bin]
		}
	}
	for _, key := range keys {
		g.spare[starts[uint8(key>>48)]] = key
		starts[uint8(key>>48)]++
	}
	return g.spare[:len(keys)]
}
