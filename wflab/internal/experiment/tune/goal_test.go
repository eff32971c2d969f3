package tune

import (
	"math"
	"slices"
	"testing"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/scoring"
)

func trial(name string, time, bandwidth, accuracy float64) Trial {
	return Trial{Spec: name, Time: scoring.Estimate{Value: time}, Bandwidth: scoring.Estimate{Value: bandwidth}, Accuracy: scoring.Estimate{Value: accuracy}}
}

func TestThePickAndTheFront(t *testing.T) {
	trials := []Trial{
		{Spec: "broken", Fault: "no"}, trial("cheap but slow", 0.26, 0.1, 0.1), trial("dear", 0.2, 2, 0.1),
		trial("best", 0.25, 1, 0.12), trial("beaten", 0.25, 1.1, 0.12),
	}
	if got := (Goal{Time: 0.25, Bandwidth: math.NaN(), Accuracy: 0.12}).best(trials).Spec; got != "best" {
		t.Errorf("picked %q", got)
	}
	if got := (Goal{Time: 0.01, Bandwidth: 0.01, Accuracy: math.NaN()}).best(trials).Spec; got != "cheap but slow" {
		t.Errorf("with limits that none meets, picked %q", got)
	}
	if got := Front(trials); !slices.Equal(got, trials[1:4]) {
		t.Errorf("the front is %v", got)
	}
}

func TestEveryPointIsAValidSetOfOptions(t *testing.T) {
	for _, name := range []string{"chameleon", "chameleon preset=steady", "front", "regulator", "palette", "tamaraw"} {
		start, err := defenses.Parse(name)
		if err != nil {
			t.Fatal(err)
		}
		s, err := newSpace(start, options.Args{}, nil)
		if err != nil {
			t.Fatal(err)
		}
		for _, x := range []float64{-800, -3, 0, 0.3, 20, 800} {
			values, err := start.Options.Resolve(s.at(slices.Repeat([]float64{x}, len(s.knobs))))
			if err != nil {
				t.Fatalf("%s at %g: %v", name, x, err)
			}
			for _, o := range s.knobs {
				if ratio := values.Float(o.Name) / start.Values.Float(o.Name); x == 0 && math.Abs(ratio-1) > 0.05 || x*(ratio-1) < 0 {
					t.Errorf("%s at %g: %s became %s", name, x, o.Name, values[o.Name])
				}
			}
		}
	}
}

func TestTheBoundTakesThePlaceOfTheAccuracy(t *testing.T) {
	trials := []Trial{
		{Spec: "lucky", Accuracy: scoring.Estimate{Value: 0.1}, Bound: &scoring.Estimate{Value: 3}},
		{Spec: "tight", Accuracy: scoring.Estimate{Value: 0.2}, Bound: &scoring.Estimate{Value: 2}},
	}
	for onBound, want := range map[bool]string{false: "lucky", true: "tight"} {
		if got := (Goal{Time: 1, Bandwidth: 1, Accuracy: math.NaN(), OnBound: onBound}).best(trials).Spec; got != want {
			t.Errorf("picked %s, want %s", got, want)
		}
	}
}
