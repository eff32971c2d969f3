// Package drbg holds obfs4's two sources of numbers: the seeded generator that
// both ends can follow, and the system's, which nobody can.
package drbg

import (
	cryptorand "crypto/rand"
	"encoding/binary"
	"hash"
	"math/bits"
	oldrand "math/rand"
	"math/rand/v2"

	"github.com/dchest/siphash"
)

// Seed is a 16-byte SipHash key, then an 8-byte first block.
type Seed [24]byte

// NewSeed returns a random seed.
func NewSeed() Seed {
	var seed Seed
	_, _ = cryptorand.Read(seed[:]) // never fails
	return seed
}

// Generator yields blocks, each the SipHash-2-4 of all blocks before it. The
// obfs4 specification describes OFB mode instead; no deployed peer uses that.
type Generator struct {
	hash  hash.Hash64
	block [8]byte
}

// New returns the generator of a seed.
func New(seed Seed) *Generator {
	return &Generator{hash: siphash.New(seed[:16]), block: [8]byte(seed[16:])}
}

// Next returns the next block, read as a big-endian number.
func (g *Generator) Next() uint64 {
	_, _ = g.hash.Write(g.block[:]) // never fails
	sum := g.hash.Sum64()
	binary.LittleEndian.PutUint64(g.block[:], sum)
	return bits.ReverseBytes64(sum)
}

// Rand returns the draws that obfs4proxy makes from a seed. They depend on the
// algorithms of the first math/rand, which Go keeps frozen.
func Rand(seed Seed) *oldrand.Rand {
	return oldrand.New(seededSource{New(seed)}) //nolint:gosec // The source is SipHash.
}

type seededSource struct{ *Generator }

func (s seededSource) Int63() int64 { return int64(s.Next() & (1<<63 - 1)) }
func (seededSource) Seed(int64)     { panic("drbg: a generator cannot be seeded again") }

// System returns draws from crypto/rand. It is safe for concurrent use.
func System() *rand.Rand {
	return rand.New(systemSource{}) //nolint:gosec // The source is crypto/rand.
}

type systemSource struct{}

func (systemSource) Uint64() uint64 {
	var b [8]byte
	_, _ = cryptorand.Read(b[:]) // never fails
	return binary.LittleEndian.Uint64(b[:])
}
