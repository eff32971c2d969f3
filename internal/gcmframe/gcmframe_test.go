package gcmframe

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/common/framing"
	"github.com/chameleon-pt/chameleon/common/scheduler"
)

func counting() (secret [32]byte) {
	for i := range secret {
		secret[i] = byte(i)
	}
	return secret
}

func seal(e *Encoder, payload string) []byte {
	return e.Append(nil, 0x11, []byte(payload), scheduler.CellSize-len(payload))
}

// A separate program over OpenSSL worked them out.
func TestTheSpecificationsVectors(t *testing.T) {
	specification, err := os.ReadFile("../../docs/protocol.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		sender scheduler.Role
		number uint32
	}{{scheduler.Client, 0}, {scheduler.Client, 1}, {scheduler.Bridge, 0}, {scheduler.Bridge, framesAKey}} {
		e, d := NewEncoder(counting(), c.sender), NewDecoder(counting(), c.sender)
		if c.number > 0 {
			for _, s := range []*stream{&e.stream, &d.stream} {
				s.advance()
				s.count = c.number
			}
		}
		wire := seal(e, "tor")
		row := fmt.Sprintf("| %s | %d | `%x` | `%x` |", []string{"Client", "Bridge"}[c.sender], c.number, wire[:8], wire[plainSize:])
		if len(wire) != 557 || !strings.Contains(string(specification), row) {
			t.Errorf("docs/protocol.md lacks %s", row)
		}
		if f, n, err := d.Decode(wire); n != 557 || f.Kind != 0x11 || string(f.Payload) != "tor" || f.Padding != 533 {
			t.Errorf("%+v: opened as %+v, %v", c, f, err)
		}
	}
}

func TestOnlyTheNextFrameOfItsDirectionOpens(t *testing.T) {
	e := NewEncoder(counting(), scheduler.Client)
	first, second := seal(e, "a"), seal(e, "b")
	forged := [][]byte{second, seal(NewEncoder(counting(), scheduler.Bridge), "a")}
	for i := range first {
		flipped := bytes.Clone(first)
		flipped[i] ^= 1
		forged = append(forged, flipped)
	}
	for i, wire := range forged {
		d := NewDecoder(counting(), scheduler.Client)
		_, _, err := d.Decode(wire)
		if _, _, again := d.Decode(bytes.Clone(first)); !errors.Is(err, framing.ErrForged) || again == nil {
			t.Fatalf("forgery %d: %v, and then %v", i, err, again)
		}
	}
}

// The peer has the key, so the fuzzer chooses what is sealed.
func FuzzDecode(f *testing.F) {
	f.Add([]byte{0x11, 0, 1, 0, 0, 7}, uint16(frameSize))
	f.Add([]byte{0x11, 2, 25}, uint16(frameSize))
	f.Fuzz(func(t *testing.T, text []byte, came uint16) {
		s, plain := newStream(counting(), scheduler.Client), make([]byte, plainSize)
		copy(plain, text)
		s.advance()
		wire := s.aead.Seal(nil, s.nonce[:], plain, nil)[:min(came, frameSize)]
		frame, n, err := NewDecoder(counting(), scheduler.Client).Decode(wire)
		size := int(plain[1])<<8 | int(plain[2])
		if sound := len(wire) == frameSize && size <= scheduler.CellSize; sound != (n > 0) || sound && !bytes.Equal(frame.Payload, plain[headerSize:][:size]) {
			t.Errorf("%d bytes with a payload of %d gave %+v, %v", len(wire), size, frame, err)
		}
	})
}

func BenchmarkSealAndOpen(b *testing.B) {
	e, d := NewEncoder(counting(), scheduler.Client), NewDecoder(counting(), scheduler.Client)
	for wire := make([]byte, 0, frameSize); b.Loop(); {
		_, _, _ = d.Decode(e.Append(wire, 0, nil, scheduler.CellSize))
	}
}
