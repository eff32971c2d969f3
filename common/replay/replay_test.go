package replay

import (
	"testing"
	"time"
)

func TestLifetime(t *testing.T) {
	start := time.Unix(1e9, 0)
	for after, want := range map[time.Duration]bool{
		0: true, 3 * time.Hour: true, -24 * time.Hour: true, 3*time.Hour + time.Second: false,
	} {
		f := NewFilter()
		if f.Seen(start, [16]byte{1}) || f.Seen(start, [16]byte{2}) {
			t.Fatal("a new MAC was known")
		}
		if got := f.Seen(start.Add(after), [16]byte{1}); got != want {
			t.Errorf("after %v: seen = %v", after, got)
		}
	}
}

func TestFullFilterForgetsOnlyTheOldest(t *testing.T) {
	f, now := NewFilter(), time.Unix(1e9, 0)
	mac := func(i int) [16]byte { return [16]byte{byte(i), byte(i >> 8), byte(i >> 16)} }
	for i := range capacity + 1 {
		f.Seen(now, mac(i))
	}
	if len(f.known) != capacity || !f.Seen(now, mac(1)) || f.Seen(now, mac(0)) {
		t.Errorf("holds %d entries, or the wrong ones", len(f.known))
	}
}
