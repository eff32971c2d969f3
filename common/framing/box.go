package framing

import (
	"golang.org/x/crypto/poly1305" //nolint:staticcheck // It is used as NaCl uses it, with a key for each frame.
	"golang.org/x/crypto/salsa20"
	"golang.org/x/crypto/salsa20/salsa" //nolint:staticcheck // For XSalsa20's first step, as package salsa20 takes it.
)

// This is NaCl's crypto_secretbox as NaCl itself spells it: XSalsa20 over 32 zeros
// and the message, and Poly1305 keyed by what the zeros become. Package secretbox
// gives the same bytes, which a test checks, but it works out the first block apart.
// That keeps most of a cell from the cipher's fast path, and takes 1.7 times as long.

const (
	tagSize, macKeySize = poly1305.TagSize, 32
	// The cipher makes four blocks at once in about the time of one alone.
	block, fourBlocks = 64, 256
)

// subkey is XSalsa20's first step. It depends on the nonce's prefix alone, so a
// stream takes it once.
func subkey(key *[32]byte, prefix *[16]byte) (sub [32]byte) {
	salsa.HSalsa20(&sub, prefix, key, &salsa.Sigma)
	return sub
}

// workspace is the zeros and then a message, with room to round its length up.
type workspace [(macKeySize + maxBox - tagSize + fourBlocks - 1) / fourBlocks * fourBlocks]byte

func (w *workspace) message(size int) []byte { return w[macKeySize : macKeySize+size] }

// crypt applies the frame's key stream to the message, and returns the key of its tag.
func (s *stream) crypt(w *workspace, size int) *[macKeySize]byte {
	end := macKeySize + size
	if over := end % fourBlocks; over > block {
		end += fourBlocks - over
	}
	clear(w[:macKeySize])
	salsa20.XORKeyStream(w[:end], w[:end], s.number[:], &s.subkey)
	return (*[macKeySize]byte)(w[:])
}

// seal appends the box of the message in w.
func (s *stream) seal(dst []byte, w *workspace, size int) []byte {
	var tag [tagSize]byte
	poly1305.Sum(&tag, w.message(size), s.crypt(w, size))
	return append(append(dst, tag[:]...), w.message(size)...)
}

// open returns a box's message, which lies in w, unless it is forged.
func (s *stream) open(w *workspace, box []byte) ([]byte, bool) {
	sealed := box[tagSize:]
	copy(w.message(len(sealed)), sealed)
	if !poly1305.Verify((*[tagSize]byte)(box), sealed, s.crypt(w, len(sealed))) {
		return nil, false
	}
	return w.message(len(sealed)), true
}
