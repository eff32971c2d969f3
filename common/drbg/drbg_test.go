package drbg

import "testing"

// The blocks come from a separate SipHash, written in Python.
func TestKnownBlocks(t *testing.T) {
	var seed Seed
	for i := range seed {
		seed[i] = byte(48 + i)
	}
	g, r := New(seed), Rand(seed)
	for i, want := range []uint64{0x035eaa0346899c5c, 0x2676fb5a707e47fb, 0x4add50d7a54f61a0} {
		if got := g.Next(); got != want {
			t.Errorf("block %d = %x, want %x", i, got, want)
		}
		if got := r.Int63(); uint64(got) != want<<1>>1 {
			t.Errorf("draw %d = %x, want the low 63 bits of %x", i, got, want)
		}
	}
}
