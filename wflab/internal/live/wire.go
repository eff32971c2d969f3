package live

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/chameleon-pt/chameleon/common/forest"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
)

// The wire attack is shown two cells that left close together, one real and one
// a dummy, and says which is which from the gaps around each. Pairing takes away
// what the schedule tells, such as that a visit's tail is padding. Real cells always
// lead a write, so cells that pass together count as one, which is real if any is.
const (
	writtenTogether = 100 * time.Microsecond
	// BBR sends a write in pieces. Taken apart, the first would be real most often,
	// which an observer knows without looking.
	pacedTogether = 3 * time.Millisecond

	wireStretch   = 32 // cells of one direction, from which a pair is drawn
	wireGaps      = 4  // on each side of a cell
	leastPairs    = 200
	mostPairs     = 20_000
	wireTrees     = 40
	wireLeastNode = 20
)

// cellPair holds the gaps around a dummy, and around a real cell.
type cellPair [2][]float32

func cellPairs(t trace.Trace, dir trace.Direction, together time.Duration, random *rand.Rand) (pairs []cellPair) {
	var (
		cells    trace.Trace
		previous time.Duration
	)
	for _, c := range t {
		if c.Dir != dir {
			continue
		}
		if last := len(cells) - 1; last >= 0 && c.Time-previous < together {
			cells[last].Dummy = cells[last].Dummy && c.Dummy
		} else {
			cells = append(cells, c)
		}
		previous = c.Time
	}
	gaps := func(at int) (row []float32) {
		for i := at - wireGaps; i < at+wireGaps; i++ {
			row = append(row, float32(cells[i+1].Time-cells[i].Time)/float32(time.Millisecond))
		}
		return row
	}
	for first := wireGaps; first+wireStretch+wireGaps <= len(cells); first += wireStretch {
		var pair cellPair
		for _, i := range random.Perm(wireStretch) {
			kind := 1
			if cells[first+i].Dummy {
				kind = 0
			}
			if pair[kind] == nil {
				pair[kind] = gaps(first + i)
			}
		}
		if pair[0] != nil && pair[1] != nil {
			pairs = append(pairs, pair)
		}
	}
	return pairs
}

// tellRealFromDummy trains on every other visit, and returns how often it picks
// the real cell of a pair in the rest. It returns nil if there are too few pairs.
func tellRealFromDummy(ctx context.Context, set *dataset.Set, dir trace.Direction, together time.Duration, seed uint64) (*scoring.Estimate, error) {
	var halves [2][]cellPair
	random := rand.New(rand.NewPCG(seed, 0))
	for i := 0; i < len(set.Entries) && len(halves[1]) < mostPairs; i++ {
		t, err := set.Load(i)
		if err != nil {
			return nil, err
		}
		halves[i%2] = append(halves[i%2], cellPairs(t, dir, together, random)...)
	}
	if min(len(halves[0]), len(halves[1])) < leastPairs {
		return nil, nil
	}
	var (
		rows   [][]float32
		labels []int
	)
	for _, pair := range halves[0] {
		rows, labels = append(rows, pair[:]...), append(labels, 0, 1)
	}
	model, _, err := forest.Train(ctx, rows, labels, forest.Settings{Classes: 2, Trees: wireTrees, LeastSplit: wireLeastNode, Seed: seed})
	if err != nil {
		return nil, err
	}
	hits := 0
	for _, pair := range halves[1] {
		if dummy, carrier := model.Predict(pair[0])[1], model.Predict(pair[1])[1]; carrier > dummy || carrier == dummy && random.IntN(2) == 0 {
			hits++
		}
	}
	return new(scoring.Proportion(hits, len(halves[1]))), nil
}

// describeWire sets what a defense's live timing tells beside the simulator's.
func describeWire(ctx context.Context, pair pair, seed uint64) (notes []string, err error) {
	together := writtenTogether
	if link := pair.live.Link; link != nil && link.BBR() {
		together = pacedTogether
	}
	for i, dir := range []trace.Direction{trace.Down, trace.Up} {
		live, err := tellRealFromDummy(ctx, pair.live.Set, dir, together, seed)
		if err != nil {
			return nil, err
		}
		simulated, err := tellRealFromDummy(ctx, pair.simulated.Set, dir, together, seed)
		if err != nil {
			return nil, err
		}
		if live == nil || simulated == nil {
			continue
		}
		note := fmt.Sprintf("%s, live / simulated: timing tells a real %s cell from a nearby dummy in %.1f / %.1f%% of pairs, where guessing gets 50 ±%.1f%%.",
			pair.live.Spec, []string{"down", "up"}[i], 100*live.Value, 100*simulated.Value, 50*(live.High-live.Low))
		if live.Low > max(simulated.High, 0.5) {
			note += " The wire leaks more than the simulator."
		}
		notes = append(notes, note)
	}
	return notes, nil
}
