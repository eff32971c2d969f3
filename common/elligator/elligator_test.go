package elligator

import (
	"bytes"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"filippo.io/edwards25519"
	"golang.org/x/crypto/curve25519"
)

func seededKeys(n int) []Key {
	random := rand.NewChaCha8([32]byte{1})
	var keys []Key
	for len(keys) < n {
		var b [33]byte
		_, _ = random.Read(b[:])
		if key, ok := FromPrivate([32]byte(b[:]), b[32]); ok {
			keys = append(keys, key)
		}
	}
	return keys
}

func number(littleEndian [32]byte) *big.Int {
	slices.Reverse(littleEndian[:])
	return new(big.Int).SetBytes(littleEndian[:])
}

func prime() *big.Int { return new(big.Int).Sub(new(big.Int).Lsh(big.NewInt(1), 255), big.NewInt(19)) }

// slowDecode is the paper's map in plain arithmetic.
func slowDecode(representative [32]byte) (u *big.Int, firstBranch bool) {
	representative[31] &= 0x3f
	p, a, one, r := prime(), big.NewInt(486662), big.NewInt(1), number(representative)
	w := new(big.Int).Mul(r, r)
	w.ModInverse(w.Add(w.Lsh(w, 1), one), p)
	w.Mod(w.Neg(w.Mul(w, a)), p)
	f := new(big.Int).Add(w, a)
	f.Mul(f.Add(f.Mul(f, w), one), w)
	if big.Jacobi(f, p) >= 0 {
		return w, true
	}
	return w.Mod(w.Neg(w.Add(w, a)), p), false
}

func FuzzDecodeMatchesTheModel(f *testing.F) {
	for _, b := range []byte{0, 1, 2, 0x55, 0xff} {
		f.Add(bytes.Repeat([]byte{b}, 32))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var r [32]byte
		copy(r[:], data)
		if want, _ := slowDecode(r); number(Decode(r)).Cmp(want) != 0 {
			t.Errorf("Decode(%x) = %x", r, Decode(r))
		}
	})
}

func TestKeysDecodeAndAgree(t *testing.T) {
	peer := Generate()
	for _, key := range seededKeys(64) {
		if want, _ := slowDecode(key.Representative); Decode(key.Representative) != key.Public || number(key.Public).Cmp(want) != 0 {
			t.Fatalf("%x decodes to another key", key.Representative)
		}
		ours := must(curve25519.X25519(key.Private[:], peer.Public[:]))
		if !bytes.Equal(ours, must(curve25519.X25519(peer.Private[:], key.Public[:]))) {
			t.Fatal("the shared secrets differ")
		}
	}
}

// timesOrder leaves only a point's low-order part.
func timesOrder(p *edwards25519.Point) *edwards25519.Point {
	minusOne := new(edwards25519.Scalar).Negate(must(new(edwards25519.Scalar).SetCanonicalBytes(append([]byte{1}, make([]byte, 31)...))))
	q := new(edwards25519.Point).VarTimeDoubleScalarBaseMult(minusOne, p, edwards25519.NewScalar())
	return q.Add(q, p)
}

func wantShare(t *testing.T, what any, count, n int, share float64) {
	t.Helper()
	if sigmas := (float64(count) - float64(n)*share) / math.Sqrt(float64(n)*share*(1-share)); math.Abs(sigmas) > 4.5 {
		t.Errorf("%v: %d of %d, want a share of %v", what, count, n, share)
	}
}

func TestRepresentativesLookUniform(t *testing.T) {
	const n = 2000
	var bits [256]int
	var topBits [8]int
	var odd, squares, firstBranch int
	for _, key := range seededKeys(n) {
		r := key.Representative
		for i := range bits {
			bits[i] += int(r[i/8] >> (i % 8) & 1)
		}
		topBits[r[31]>>5]++ // a root that is not normalized skews these
		if _, first := slowDecode(r); first {
			firstBranch++
		}
		odd += int(r[0]&1 ^ r[31]>>6&1)
		r[31] &= 0x3f
		squares += (big.Jacobi(number(r), prime()) + 1) / 2
	}
	for i, count := range bits {
		wantShare(t, i, count, n, 0.5)
	}
	for _, count := range topBits {
		wantShare(t, "top three bits", count, n, 0.125)
	}
	wantShare(t, "first branch of the map", firstBranch, n, 0.5)
	wantShare(t, "square roots that are squares", squares, n, 0.5)
	wantShare(t, "parity against bit 254", odd, n, 0.5)
}

func TestKeysSpreadOverTheSubgroups(t *testing.T) {
	const n = 600
	cosets := map[[32]byte]int{}
	for _, key := range seededKeys(n) {
		point := publicPoint(key.Private)
		if [32]byte(point.BytesMontgomery()) != Decode(key.Representative) {
			t.Fatal("an observer decodes another point")
		}
		cosets[[32]byte(timesOrder(point).Bytes())]++
	}
	if len(cosets) != 8 {
		t.Errorf("keys lie in %d cosets of the prime-order subgroup, want 8", len(cosets))
	}
	for coset, count := range cosets {
		wantShare(t, coset, count, n, 0.125)
	}
}

func BenchmarkGenerate(b *testing.B) {
	for b.Loop() {
		Generate()
	}
}
