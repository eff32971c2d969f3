package obfs4

import (
	"crypto/sha256"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/common/drbg"
	"github.com/chameleon-pt/chameleon/common/framing"
)

const (
	maxTableSize = 100
	pauseUnit    = 100 * time.Microsecond
	maxPause     = 100 // units
)

// shape is the lengths and pauses that a seed stands for. It does not change.
type shape struct {
	lengths, pauses table
	random          *rand.Rand
}

func newShape(seed drbg.Seed, biased bool) *shape {
	pauseSeed := sha256.Sum256(seed[:])
	return &shape{
		lengths: newTable(seed, framing.MaxFrame, biased),
		pauses:  newTable(drbg.Seed(pauseSeed[:]), maxPause, biased),
		random:  drbg.System(),
	}
}

func (s *shape) length() int { return s.lengths.at(s.random.Float64()) }

func (s *shape) pause() time.Duration {
	return time.Duration(s.pauses.at(s.random.Float64())) * pauseUnit
}

// table is a weighted choice among some of the numbers from 0 to a limit.
type table struct {
	values []int
	upTo   []float64 // running sum of the weights
}

// newTable draws in obfs4proxy's order, so that a bridge that moves between the
// two programs keeps its lengths.
func newTable(seed drbg.Seed, limit int, biased bool) table {
	random := drbg.Rand(seed)
	values := random.Perm(limit + 1)
	size := random.Intn(maxTableSize) + 1
	t := table{values: slices.Clone(values[:size]), upTo: make([]float64, size)}
	sum := 0.0
	for i := range t.upTo {
		weight := random.Float64()
		if biased {
			weight *= 1 - sum
		}
		sum += weight
		t.upTo[i] = sum
	}
	return t
}

// at returns the value at a fraction of the total weight.
func (t table) at(fraction float64) int {
	i, _ := slices.BinarySearch(t.upTo, fraction*t.upTo[len(t.upTo)-1])
	return t.values[i]
}
