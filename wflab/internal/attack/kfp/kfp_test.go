package kfp

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/pageload"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
)

func TestFeatures(t *testing.T) {
	names := featureNames()
	if distinct := len(slices.Compact(slices.Sorted(slices.Values(names)))); len(names) != featureCount || distinct != featureCount {
		t.Fatalf("%d names, %d distinct", len(names), distinct)
	}
	row := featureRow(trace.Trace{
		{Time: 5 * time.Second, Dir: trace.Up}, {Time: 6 * time.Second, Dir: trace.Down},
		{Time: 6500 * time.Millisecond, Dir: trace.Down}, {Time: 9 * time.Second, Dir: trace.Down},
	})
	for name, want := range map[string]float32{
		"down gap max": 2.5, "down gap mean": 1.5, "down gap sd": 1, "all time quartile 2": 1.25, "all time quartile 4": 4,
		"up count": 1, "up share": 0.25, "down position mean": 2, "per second max": 2, "raw list 1": 1, "raw list 3": 2,
	} {
		if got := row[slices.Index(names, name)]; got != want {
			t.Errorf("%s = %v, want %v", name, got, want)
		}
	}
	for _, short := range []trace.Trace{nil, {{Dir: trace.Up}}} {
		if row := featureRow(short); len(row) != featureCount || math.IsNaN(float64(slices.Max(row))) {
			t.Errorf("features of %v: %v", short, row)
		}
	}
}

func TestOpenWorld(t *testing.T) {
	const sites = 5
	load := func(i int) (trace.Trace, error) {
		site := i % (sites + 1)
		if site == sites {
			site = -i
		}
		return pageload.Model{Seed: 1, Scale: 0.3}.Visit(site, i), nil
	}
	task := attack.Task{Classes: sites + 1, OpenWorld: true, Budget: attack.Budget{Trees: 40}}
	task.Train.Traces = attack.Traces{Count: 120, Load: load}
	for i := range 120 {
		task.Train.Labels, task.Train.Visits = append(task.Train.Labels, i%(sites+1)), append(task.Train.Visits, i)
	}
	task.Tests = []attack.Traces{{Count: 60, Load: func(i int) (trace.Trace, error) { return load(120 + i) }}}
	outcome, err := New().Run(t.Context(), task)
	if err != nil {
		t.Fatal(err)
	}
	right := 0
	for i, scores := range outcome.Scores[0] {
		if scores[i%(sites+1)] > 0.5 {
			right++
		}
	}
	if right < 42 {
		t.Errorf("%d of 60 right", right)
	}
}

func TestNeighborsMustAgreeAndCopiesCountOnce(t *testing.T) {
	labels := []int{0, 0, 0, 1}
	if got := agreedClass([]int32{9, 8, 7, 6}, attack.Training{Labels: labels, Visits: []int{0, 1, 2, 3}}); got != 0 {
		t.Errorf("three visits of site 0 gave %d", got)
	}
	if got := agreedClass([]int32{9, 8, 7, 6}, attack.Training{Labels: labels, Visits: []int{0, 0, 2, 3}}); got != -1 {
		t.Errorf("two visits of site 0 gave %d", got)
	}
}
