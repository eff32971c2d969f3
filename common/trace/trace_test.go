package trace

import (
	"testing"
	"time"
)

func TestOpposite(t *testing.T) {
	if Up.Opposite() != Down || Down.Opposite() != Up {
		t.Error("Up and Down are not each other's opposite")
	}
}

func TestDurationAndCount(t *testing.T) {
	for _, c := range []struct {
		name     string
		trace    Trace
		duration time.Duration
		up, down int
	}{
		{"empty", nil, 0, 0, 0},
		{"one late cell", Trace{{Time: time.Second, Dir: Down}}, 0, 0, 1},
		{"dummies count", Trace{{Time: 2, Dir: Up}, {Time: 3, Dir: Down}, {Time: 9, Dir: Down, Dummy: true}}, 7, 1, 2},
	} {
		if d, up, down := c.trace.Duration(), c.trace.Count(Up), c.trace.Count(Down); d != c.duration || up != c.up || down != c.down {
			t.Errorf("%s: got %v, %d up, %d down; want %v, %d, %d", c.name, d, up, down, c.duration, c.up, c.down)
		}
	}
}
