// Package gcmframe seals a shaped link's frames with AES-256-GCM:
//
//	encrypted: kind(1) | payload length(2) | zeros(2) | payload and zeros(536) | tag(16)
//
// They are as long as the secretbox frames whose place they take, and so need no
// length on the wire. Keys, nonces and key updates follow TLS 1.3 (RFC 8446, 5.3
// and 7.2). An Encoder or Decoder serves one direction, and one goroutine at a time.
package gcmframe

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"runtime"
	"slices"

	"golang.org/x/sys/cpu"

	"github.com/chameleon-pt/chameleon/common/framing"
	"github.com/chameleon-pt/chameleon/common/scheduler"
)

const (
	frameSize             = framing.Overhead + scheduler.CellSize
	headerSize, plainSize = 5, headerSize + scheduler.CellSize
	// framesAKey is under RFC 8446's limit of 2^24.5 records, which are 30 times as long.
	framesAKey = 1 << 24
)

// InHardware reports whether this processor has AES and GCM's multiplication.
// Without them the cipher is slow, and its timing may tell of its key.
func InHardware() bool {
	return runtime.GOARCH == "amd64" && cpu.X86.HasAES && cpu.X86.HasPCLMULQDQ && cpu.X86.HasSSE41 || cpu.ARM64.HasAES && cpu.ARM64.HasPMULL
}

// stream is the state that the two ends of a direction keep in step.
type stream struct {
	secret    [32]byte // of the next key
	aead      cipher.AEAD
	iv, nonce [12]byte
	count     uint32 // frames under this key
}

func expand(secret [32]byte, label string, size int) []byte {
	key, _ := hkdf.Expand(sha256.New, secret[:], label, size) // these sizes cannot fail
	return key
}

func newStream(secret [32]byte, sender scheduler.Role) stream {
	return stream{secret: [32]byte(expand(secret, [...]string{"client", "bridge"}[sender], 32)), count: framesAKey}
}

// advance moves to the next frame, and sets its key and nonce.
func (s *stream) advance() {
	if s.count == framesAKey {
		block, _ := aes.NewCipher(expand(s.secret, "key", 32)) // nor can these
		s.aead, _ = cipher.NewGCM(block)
		s.iv, s.secret, s.count = [12]byte(expand(s.secret, "iv", 12)), [32]byte(expand(s.secret, "next", 32)), 0
	}
	s.nonce = s.iv
	binary.BigEndian.PutUint32(s.nonce[8:], binary.BigEndian.Uint32(s.iv[8:])^s.count)
	s.count++
}

// Encoder seals frames.
type Encoder struct{ stream }

// NewEncoder returns that of the frames which sender sends.
func NewEncoder(secret [32]byte, sender scheduler.Role) *Encoder {
	return &Encoder{newStream(secret, sender)}
}

// Append is that of a framing.Encoder. It panics unless payload and padding fill a cell.
func (e *Encoder) Append(dst []byte, kind byte, payload []byte, padding int) []byte {
	if padding < 0 || len(payload)+padding != scheduler.CellSize {
		panic("gcmframe: payload and padding are not one cell")
	}
	dst = slices.Grow(dst, frameSize)
	plain := dst[len(dst):][:plainSize]
	clear(plain)
	plain[0] = kind
	binary.BigEndian.PutUint16(plain[1:], uint16(len(payload)))
	copy(plain[headerSize:], payload)
	e.advance()
	return e.aead.Seal(dst, e.nonce[:], plain, nil)
}

// Decoder opens frames.
type Decoder struct {
	stream
	err error
}

// NewDecoder returns that of the frames which sender sends.
func NewDecoder(secret [32]byte, sender scheduler.Role) *Decoder {
	return &Decoder{stream: newStream(secret, sender)}
}

// Decode is that of a framing.Decoder, but opens the frame where it lies in buf.
func (d *Decoder) Decode(buf []byte) (framing.Frame, int, error) {
	if d.err != nil || len(buf) < frameSize {
		return framing.Frame{}, 0, d.err
	}
	d.advance()
	plain, err := d.aead.Open(buf[:0], d.nonce[:], buf[:frameSize], nil)
	if err != nil {
		d.err = framing.ErrForged
	} else if size := int(binary.BigEndian.Uint16(plain[1:])); size > scheduler.CellSize {
		d.err = framing.ErrMalformed
	} else {
		return framing.Frame{Kind: plain[0], Payload: plain[headerSize:][:size], Padding: scheduler.CellSize - size}, frameSize, nil
	}
	return framing.Frame{}, 0, d.err
}
