package chameleon

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestResizedTargetsHaveTheSizeAskedFor(t *testing.T) {
	spec := configure(t, "")
	s, err := newSettings(spec.Values, spec.Data)
	if err != nil {
		t.Fatal(err)
	}
	random := rand.New(rand.NewPCG(1, 2))
	var r resizer
	for range 2000 {
		source := s.all.targets[random.IntN(len(s.all.targets))]
		want := size{time.Duration(50+random.IntN(2000)) * ms, 1 + random.IntN(900), random.IntN(90)}
		smooth := []float64{0.01, 0.5, 1}[random.IntN(3)]
		made := r.make(source, want, smooth)
		got := size{time.Duration(made.ticks[len(made.dirs)]) * resizedTick, strings.Count(made.dirs, string(down)), strings.Count(made.dirs, string(up))}
		if got != want || !slices.IsSorted(made.ticks) || made.dirs[0] != down || made.ticks[0] != 0 {
			t.Fatalf("asked for %v at smooth=%g, and got %v: %v", want, smooth, got, made.ticks)
		}
	}
}

func TestSmoothMovesSlotsTowardsEvenSpacing(t *testing.T) {
	early := &target{dirs: "ddddu", ticks: []uint32{0, 0, 0, 0, 100, 100}}
	for smooth, want := range map[float64][]uint32{1: {0, 250, 500, 500, 750, 1000}, 0.5: {0, 125, 250, 375, 750, 1000}} {
		if got := new(resizer).make(early, size{ms, 4, 1}, smooth).ticks; !slices.Equal(got, want) {
			t.Errorf("smooth=%g gave %v, want %v", smooth, got, want)
		}
	}
}

func TestGatherMovesSlotsToTheStartOfTheirTick(t *testing.T) {
	even := &target{dirs: "du", ticks: []uint32{0, 1, 2}}
	for tick, want := range map[time.Duration][]uint32{0: {0, 250, 500, 500, 750, 1000}, 400 * time.Microsecond: {0, 0, 400, 400, 400, 1000}} {
		var r resizer
		made := r.make(even, size{ms, 4, 1}, 1)
		if r.gather(tick); !slices.Equal(made.ticks, want) {
			t.Errorf("a tick of %v gave %v, want %v", tick, made.ticks, want)
		}
	}
}
