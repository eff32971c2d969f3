package model

import (
	"bytes"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/defenses/internal/container"
)

func sample() *Bank {
	b := &Bank{References: []Reference{{{1, 31}, {MaxBurst, 1}}, {{2, 200}}}}
	for i := range b.Gaps {
		b.Gaps[i] = MinGap + time.Duration(i)*1234*time.Microsecond
	}
	return b
}

func TestRoundTrip(t *testing.T) {
	file, err := Encode(sample())
	if err != nil {
		t.Fatal(err)
	}
	if got, err := Decode(file); err != nil || !reflect.DeepEqual(got, sample()) {
		t.Errorf("got %v, %v", got, err)
	}
	later, err := container.Seal(kind, Version+1, encodeBody(sample()))
	if err != nil {
		t.Fatal(err)
	}
	if _, err := Decode(later); err == nil || !strings.Contains(err.Error(), "upgrade") {
		t.Errorf("a later version gave %v", err)
	}
}

func TestBadBanksAreNeitherWrittenNorRead(t *testing.T) {
	for name, spoil := range map[string]func(*Bank){
		"no gap":          func(b *Bank) { b.Gaps[0] = 0 },
		"a long gap":      func(b *Bank) { b.Gaps[Quantiles-1] = MaxGap + time.Microsecond },
		"falling gaps":    func(b *Bank) { b.Gaps[5] = MinGap },
		"no references":   func(b *Bank) { b.References = nil },
		"many references": func(b *Bank) { b.References = slices.Repeat(b.References[:1], MaxReferences+1) },
		"no rounds":       func(b *Bank) { b.References[1] = nil },
		"many rounds":     func(b *Bank) { b.References[1] = slices.Repeat(b.References[1], MaxRounds+1) },
		"an empty burst":  func(b *Bank) { b.References[1][0][1] = 0 },
		"a large burst":   func(b *Bank) { b.References[1][0][0] = MaxBurst + 1 },
	} {
		b := sample()
		spoil(b)
		if _, err := Encode(b); err == nil {
			t.Errorf("wrote a bank with %s", name)
		}
		if _, err := decodeBody(encodeBody(b)); err == nil {
			t.Errorf("read a bank with %s", name)
		}
	}
	body := encodeBody(sample())
	for _, bad := range [][]byte{nil, body[:len(body)-1], append(bytes.Clone(body), 0)} {
		if _, err := decodeBody(bad); err == nil {
			t.Errorf("read %d bytes of a body of %d", len(bad), len(body))
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(encodeBody(sample()))
	f.Fuzz(func(t *testing.T, body []byte) {
		b, err := decodeBody(body)
		if err != nil {
			return
		}
		if again, err := decodeBody(encodeBody(b)); err != nil || !reflect.DeepEqual(again, b) {
			t.Errorf("%v became %v, %v", b, again, err)
		}
	})
}
