// Package elligator makes X25519 keys that travel as 32 random-looking bytes,
// by Elligator 2 (Bernstein, Hamburg, Krasnova and Lange, 2013, section 5).
//
// The curve is v² = u³ + Au² + u over GF(p), p = 2²⁵⁵ − 19, and the non-square
// is 2. No branch or index depends on a secret that is kept.
package elligator

import (
	"crypto/rand"

	"filippo.io/edwards25519"
	"filippo.io/edwards25519/field"
)

const (
	curveA = 486662
	// spareBits of the last byte are not part of the number, which is below 2²⁵⁴.
	spareBits = 0xc0
	// orderEight is the Edwards encoding of a point that generates the torsion.
	orderEight = "\x26\xe8\x95\x8f\xc2\xb2\x27\xb0\x45\xc3\xf4\x89\xf2\xef\x98\xf0" +
		"\xd5\xdf\xac\x05\xd3\xc6\x33\x39\xb1\x38\x02\x88\x6d\x53\xfc\x05"
)

// Key is a one-time key pair.
type Key struct {
	Private [32]byte
	// Public is what Decode returns. It differs from X25519's public key by a
	// point of low order, which X25519 cancels.
	Public         [32]byte
	Representative [32]byte
}

// Generate returns a random key.
func Generate() Key {
	for {
		var random [33]byte
		_, _ = rand.Read(random[:]) // never fails
		if key, ok := FromPrivate([32]byte(random[:]), random[32]); ok {
			return key
		}
	}
}

// FromPrivate completes a random, unclamped private key. It fails for the half
// of all keys that have no representative. The tweak must be random too: its
// lowest bit picks one of two representatives, and its top two fill spare bits.
func FromPrivate(private [32]byte, tweak byte) (Key, bool) {
	point := publicPoint(private)

	// With u = n/d, the representatives are the roots of −u/(2(u+A)) and of
	// −(u+A)/(2u), in which d cancels.
	_, y, z, _ := point.ExtendedCoordinates()
	var n, d, shifted field.Element
	n.Add(z, y)
	d.Subtract(z, y)
	shifted.Add(&n, shifted.Mult32(&d, curveA))
	n.Swap(&shifted, int(tweak&1))
	var r, scratch field.Element
	if _, isSquare := r.SqrtRatio(n.Negate(&n), shifted.Add(&shifted, &shifted)); isSquare == 0 {
		return Key{}, false
	}

	// Take the root that is at most (p−1)/2: the one whose double is even.
	isHigh := scratch.Add(&r, &r).IsNegative()
	r.Select(scratch.Negate(&r), &r, isHigh)

	key := Key{Private: private, Public: [32]byte(point.BytesMontgomery()), Representative: [32]byte(r.Bytes())}
	key.Representative[31] |= tweak & spareBits
	return key, true
}

// publicPoint adds the low-order point that the three lowest bits select.
// Without it every key would lie in the prime-order subgroup, where only an
// eighth of random strings decode.
func publicPoint(private [32]byte) *edwards25519.Point {
	scalar := must(new(edwards25519.Scalar).SetBytesWithClamping(private[:]))
	point := new(edwards25519.Point).ScalarBaseMult(scalar)
	torsion := must(new(edwards25519.Point).SetBytes([]byte(orderEight)))
	var sum edwards25519.Point
	for bit := range 3 {
		point.Select(sum.Add(point, torsion), point, int(private[0]>>bit&1))
		torsion.Add(torsion, torsion)
	}
	return point
}

// Decode returns the public key that a representative stands for. Every string
// stands for one.
func Decode(representative [32]byte) [32]byte {
	representative[31] &^= spareBits
	r := must(new(field.Element).SetBytes(representative[:]))
	var one, a, w, t field.Element
	one.One()
	a.Mult32(&one, curveA)

	// w = −A/(1 + 2r²)
	t.Square(r)
	t.Add(t.Add(&t, &t), &one)
	w.Negate(w.Multiply(&a, t.Invert(&t)))

	// Either w is on the curve, or −(w+A) is.
	var other field.Element
	other.Add(&w, &a)
	t.Multiply(&w, t.Add(t.Multiply(&other, &w), &one))
	_, onCurve := new(field.Element).SqrtRatio(&t, &one)
	return [32]byte(w.Select(&w, other.Negate(&other), onCurve).Bytes())
}

// must is for calls that fail only on a wrong length or a wrong constant.
func must[T any](value T, err error) T {
	if err != nil {
		panic("elligator: " + err.Error())
	}
	return value
}
