package fit

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/pageload"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses/palette/model"
)

func TestTAM(t *testing.T) {
	at := func(ms time.Duration, dir trace.Direction) trace.Cell {
		return trace.Cell{Time: time.Second + ms*time.Millisecond, Dir: dir}
	}
	// A column is 80/999 s wide.
	got := NewTAM(trace.Trace{at(0, trace.Up), at(80, trace.Up), at(81, trace.Up), at(81, trace.Down), at(80_000, trace.Down), at(500_000, trace.Down)})
	if want := []count{{0, 2}, {1, 1}, {1001, 1}, {1999, 2}}; !slices.Equal(got.counts, want) {
		t.Errorf("got %v, want %v", got.counts, want)
	}
}

func TestCluster(t *testing.T) {
	peaks := []matrix{{10}, {50}, {12}, {100}, {53}, {95}, {58}}
	groups, err := cluster(t.Context(), peaks, 2, 0)
	var got [][]int
	for _, g := range groups {
		got = append(got, g.members)
	}
	// 100 is farthest from 12, and then 50 from 100. 58 is left, and joins 53.
	if want := [][]int{{0, 2}, {3, 5}, {1, 4, 6}}; err != nil || !reflect.DeepEqual(got, want) || groups[2].peak[0] != 58 {
		t.Errorf("got %v, want %v: %v", got, want, err)
	}
}

func TestSlopesMatchDifferences(t *testing.T) {
	const h = 1e-6
	for _, peak := range []float64{3, 12, 200} {
		at := func(w, b float64) (float64, float64, float64) {
			return (&entry{peak, parameter{value: w}, parameter{value: b}}).shrunk()
		}
		volume, byWeight, byBias := at(0.3, -0.4)
		movedWeight, _, _ := at(0.3+h, -0.4)
		movedBias, _, _ := at(0.3, -0.4+h)
		if math.Abs((movedWeight-volume)/h-byWeight) > 1e-3 || math.Abs((movedBias-volume)/h-byBias) > 1e-3 {
			t.Errorf("peak %v: slopes %v and %v are wrong", peak, byWeight, byBias)
		}
	}
}

func TestRefinementMovesTowardsTheVisits(t *testing.T) {
	peak, visits := matrix{2000, 2000, 2000}, []TAM{{[]count{{0, 2000}, {1, 1}}}}
	run := func(epochs int) *matrix {
		volumes, err := refine(t.Context(), &peak, visits, epochs, rand.New(rand.NewPCG(1, 1)))
		if err != nil {
			t.Fatal(err)
		}
		return volumes
	}
	if before, after := run(0), run(3); after[0] <= before[0] || after[1] >= before[1] || after[2] != before[2] || after[3] != 1 {
		t.Errorf("went from %v to %v; want up, down, the same, and 1", before[:4], after[:4])
	}
}

func TestFit(t *testing.T) {
	var sites []Site
	active := 0
	for i, name := range []string{"a", "b", "c", "d", "e"} {
		site := Site{Name: name}
		for visit := range 3 {
			tam := NewTAM(pageload.Model{Seed: 1}.Visit(i, visit))
			site.Visits, active = append(site.Visits, tam), active+len(tam.counts)
		}
		sites = append(sites, site)
	}
	settings := Settings{SetSize: 2, Epochs: 1}
	sets, err := Fit(t.Context(), sites, settings, func(int) {})
	if err != nil || len(sets) != 2 {
		t.Fatalf("%d sets: %v", len(sets), err)
	}
	var names []string
	for i := range sets {
		names = append(names, sets[i].Sites...)
		for _, weight := range append(sets[i].Rows[0].Weights[:], sets[i].Rows[1].Weights[:]...) {
			active -= int(weight)
		}
	}
	if slices.Sort(names); !slices.Equal(names, []string{"a", "b", "c", "d", "e"}) || active != 0 {
		t.Errorf("the sets hold %v, and their weights miss %d active slots", names, active)
	}
	if _, err := model.Encode(sets); err != nil {
		t.Error(err)
	}
	if again, _ := Fit(t.Context(), sites, settings, func(int) {}); !reflect.DeepEqual(again, sets) {
		t.Error("the same seed gave another model")
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Fit(ctx, sites, settings, func(int) {}); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled fit gave %v", err)
	}
}
