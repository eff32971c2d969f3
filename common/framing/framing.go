// Package framing seals and opens obfs4's frames:
//
//	masked length(2) | tag(16) | encrypted: kind(1) | payload length(2) | payload | zeros
//
// Numbers are big-endian. The length covers the NaCl secretbox that follows it.
// An Encoder or Decoder serves one direction, and one goroutine at a time.
package framing

import (
	"encoding/binary"
	"errors"

	"github.com/chameleon-pt/chameleon/common/drbg"
)

// Sizes in bytes.
const (
	Overhead   = lengthSize + tagSize + headerSize
	MaxPayload = MaxFrame - Overhead // payload and padding together
	MaxFrame   = 1448

	lengthSize = 2
	headerSize = 3
	minBox     = tagSize
	maxBox     = MaxFrame - lengthSize
)

// Errors that end a stream.
var (
	ErrForged    = errors.New("a frame failed authentication")
	ErrMalformed = errors.New("a frame is shorter than its header says")
)

// Key is a secretbox key (32), a nonce prefix (16) and the length mask's seed (24).
type Key = [72]byte

// Frame is an opened frame.
type Frame struct {
	Kind    byte
	Payload []byte
	Padding int
}

// stream is the state that the two ends of a direction keep in step.
type stream struct {
	subkey [32]byte
	number [8]byte // of the frame, from 1; it follows the prefix in the nonce
	masks  *drbg.Generator
}

func newStream(key Key) stream {
	return stream{subkey: subkey((*[32]byte)(key[:]), (*[16]byte)(key[32:])), masks: drbg.New(drbg.Seed(key[48:]))}
}

// advance moves to the next frame and returns the mask of its length. The
// counter would take centuries to wrap.
func (s *stream) advance() uint16 {
	binary.BigEndian.PutUint64(s.number[:], binary.BigEndian.Uint64(s.number[:])+1)
	return uint16(s.masks.Next() >> 48)
}

// Encoder seals frames.
type Encoder struct{ stream stream }

// NewEncoder returns the encoder of a direction.
func NewEncoder(key Key) *Encoder { return &Encoder{newStream(key)} }

// Append adds a frame of Overhead+len(payload)+padding bytes to dst, and does
// not allocate if dst has room. It panics if the frame would exceed MaxFrame.
func (e *Encoder) Append(dst []byte, kind byte, payload []byte, padding int) []byte {
	if padding < 0 || padding > MaxPayload-len(payload) {
		panic("framing: payload and padding do not fit a frame")
	}
	var room workspace
	plain := room.message(headerSize + len(payload) + padding)
	plain[0] = kind
	binary.BigEndian.PutUint16(plain[1:], uint16(len(payload)))
	copy(plain[headerSize:], payload)

	dst = binary.BigEndian.AppendUint16(dst, uint16(tagSize+len(plain))^e.stream.advance())
	return e.stream.seal(dst, &room, len(plain))
}

// Decoder opens frames.
type Decoder struct {
	stream  stream
	boxSize int  // of the frame at the front, or 0 until its length is read
	doomed  bool // that length was impossible
	err     error
	plain   workspace
}

// NewDecoder returns the decoder of a direction.
func NewDecoder(key Key) *Decoder { return &Decoder{stream: newStream(key)} }

// Decode opens the frame at the front of buf and returns its size on the wire.
// If that is 0 and err is nil, call again with the same bytes and more. The
// payload is valid until the next call; buf is not changed. An error is final.
func (d *Decoder) Decode(buf []byte) (f Frame, n int, err error) {
	if d.err != nil || len(buf) < lengthSize {
		return Frame{}, 0, d.err
	}
	if d.boxSize == 0 {
		d.boxSize = int(binary.BigEndian.Uint16(buf) ^ d.stream.advance())
		if d.boxSize < minBox || d.boxSize > maxBox {
			// Failing at once would tell someone who flips bits about the length
			// (Albrecht, Paterson and Watson, "Plaintext Recovery Attacks Against SSH").
			d.boxSize, d.doomed = minBox+drbg.System().IntN(maxBox-minBox+1), true
		}
	}
	n = lengthSize + d.boxSize
	if len(buf) < n {
		return Frame{}, 0, nil
	}
	d.boxSize = 0
	if f, d.err = d.open(buf[lengthSize:n]); d.err != nil {
		return Frame{}, 0, d.err
	}
	return f, n, nil
}

func (d *Decoder) open(box []byte) (Frame, error) {
	plain, ok := d.stream.open(&d.plain, box)
	if !ok || d.doomed {
		return Frame{}, ErrForged
	}
	if len(plain) < headerSize {
		return Frame{}, ErrMalformed
	}
	size, body := int(binary.BigEndian.Uint16(plain[1:])), plain[headerSize:]
	if size > len(body) {
		return Frame{}, ErrMalformed
	}
	return Frame{Kind: plain[0], Payload: body[:size], Padding: len(body) - size}, nil
}
