package framing

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"math/rand/v2"
	"testing"

	"golang.org/x/crypto/nacl/secretbox"
)

func testKey() (key Key) {
	for i := range key {
		key[i] = byte(i)
	}
	return key
}

// The frames come from a separate framer, written in Python.
func TestKnownFrames(t *testing.T) {
	e := NewEncoder(testKey())
	for _, c := range []struct {
		Frame
		wire string
	}{
		{Frame{0, []byte("hello"), 0}, "03466b15c7b360f46eac7fbfe7544956e620f281dd229498a72a"},
		{Frame{1, nil, 4}, "26619ba86a98382042a69bb4b1636a02509852b4239947d052"},
		{Frame{7, []byte("x"), 2}, "4acb80756f17a3c5e802d13da129b77e581647922a1c56e0"},
	} {
		if got := hex.EncodeToString(e.Append(nil, c.Kind, c.Payload, c.Padding)); got != c.wire {
			t.Errorf("%v is sealed as %s", c.Frame, got)
		}
	}
}

func referenceBox(dst, message []byte, frame uint64) []byte {
	key := testKey()
	nonce := binary.BigEndian.AppendUint64(bytes.Clone(key[32:48]), frame)
	return secretbox.Seal(dst, message, (*[24]byte)(nonce), (*[32]byte)(key[:]))
}

func TestBoxesAreSecretboxesAtEverySize(t *testing.T) {
	source, s := rand.NewChaCha8([32]byte{1}), newStream(testKey())
	var room workspace // used again, as a decoder does
	for size := range maxBox - tagSize + 1 {
		s.advance()
		message := make([]byte, size)
		_, _ = source.Read(message)
		want := referenceBox(nil, message, uint64(size+1))
		copy(room.message(size), message)
		if got := s.seal(nil, &room, size); !bytes.Equal(got, want) {
			t.Fatalf("%d bytes are sealed as %x, not %x", size, got, want)
		}
		if got, ok := s.open(&room, want); !ok || !bytes.Equal(got, message) {
			t.Fatalf("%d bytes are opened as %x, %v", size, got, ok)
		}
		want[len(want)-1] ^= 1
		if got, ok := s.open(&room, want); ok || got != nil {
			t.Fatalf("a forged box of %d bytes was opened", size)
		}
	}
}

func TestEverySizeSurvivesAnyCut(t *testing.T) {
	source := rand.NewChaCha8([32]byte{})
	random, e, d := rand.New(source), NewEncoder(testKey()), NewDecoder(testKey())
	for size := range MaxPayload + 1 {
		payload, padding := make([]byte, size), random.IntN(MaxPayload-size+1)
		_, _ = source.Read(payload)
		wire := e.Append(nil, byte(size), payload, padding)
		for _, cut := range []int{0, 1, random.IntN(len(wire)), len(wire) - 1} {
			if _, n, err := d.Decode(wire[:cut]); n != 0 || err != nil {
				t.Fatalf("%d of %d bytes: %d, %v", cut, len(wire), n, err)
			}
		}
		f, n, err := d.Decode(append(wire, "next"...))
		if err != nil || n != Overhead+size+padding || f.Kind != byte(size) || f.Padding != padding || !bytes.Equal(f.Payload, payload) {
			t.Fatalf("size %d: %d, %v", size, n, err)
		}
	}
}

func TestEveryFlippedBitIsFatal(t *testing.T) {
	good := NewEncoder(testKey()).Append(nil, 0, []byte("data"), 3)
	for bit := range 8 * len(good) {
		wire, d := append(bytes.Clone(good), make([]byte, MaxFrame)...), NewDecoder(testKey())
		wire[bit/8] ^= 1 << (bit % 8)
		if _, _, err := d.Decode(wire[:lengthSize]); err != nil {
			t.Fatalf("bit %d: the length alone gave %v", bit, err)
		}
		for _, next := range [][]byte{wire, good} {
			if _, n, err := d.Decode(next); n != 0 || !errors.Is(err, ErrForged) {
				t.Fatalf("bit %d: %d, %v", bit, n, err)
			}
		}
	}
}

func TestNoAllocation(t *testing.T) {
	e, d, room := NewEncoder(testKey()), NewDecoder(testKey()), make([]byte, 0, MaxFrame)
	if n := testing.AllocsPerRun(100, func() { _, _, _ = d.Decode(e.Append(room, 0, []byte("data"), 500)) }); n != 0 {
		t.Errorf("%v allocations a frame", n)
	}
}

// FuzzDecode feeds the bytes as they are, and as a peer with the key would seal them.
func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"", "\x00\x00", "\x00\x00\x00", "\x00\x00\x02a", "\x01\x00\x01ab", "\x00\xff\xff"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, plain []byte) {
		plain = plain[:min(len(plain), headerSize+MaxPayload)]
		if _, n, _ := NewDecoder(Key{}).Decode(plain); n != 0 {
			t.Fatal("opened a frame that nobody sealed")
		}
		s := newStream(testKey())
		wire := binary.BigEndian.AppendUint16(nil, uint16(len(plain)+secretbox.Overhead)^s.advance())
		frame, n, err := NewDecoder(testKey()).Decode(referenceBox(wire, plain, 1))
		if len(plain) < 3 || int(plain[1])<<8|int(plain[2]) > len(plain)-3 {
			if !errors.Is(err, ErrMalformed) {
				t.Fatalf("got %v", err)
			}
		} else if err != nil || n != Overhead+len(frame.Payload)+frame.Padding || !bytes.HasPrefix(plain[3:], frame.Payload) {
			t.Fatalf("got %v, %d, %v", frame, n, err)
		}
	})
}

func BenchmarkSealAndOpen(b *testing.B) {
	e, d := NewEncoder(testKey()), NewDecoder(testKey())
	room, payload := make([]byte, 0, MaxFrame), make([]byte, MaxPayload)
	b.SetBytes(MaxPayload)
	for b.Loop() {
		if _, _, err := d.Decode(e.Append(room, 0, payload, 0)); err != nil {
			b.Fatal(err)
		}
	}
}
