package stepfit

import (
	"math/rand/v2"
	"testing"

	"github.com/chameleon-pt/chameleon/common/pageload"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/internal/steps"
)

// spoiled is the built-in table, but far too slow to leave the high level.
func spoiled(t *testing.T) *steps.Table {
	table, err := steps.For("balanced", "")
	if err != nil {
		t.Fatal(err)
	}
	for i := range table.Patterns {
		for point := range steps.Points {
			if p := &table.Patterns[i]; p.Level() == steps.High {
				p.Odds[steps.Down][point] -= 3
			}
		}
	}
	return table
}

// meanCost is that of scenes which the fit never met.
func meanCost(t *testing.T, f Fit, table *steps.Table) (mean float64) {
	const scenes = 60
	sim, err := f.simulator(table)
	if err != nil {
		t.Fatal(err)
	}
	for n := range uint64(scenes) {
		s, err := f.Source(rand.New(rand.NewPCG(99, n)))
		if err != nil {
			t.Fatal(err)
		}
		take, err := s.run(sim, string(rune(n)))
		if err != nil {
			t.Fatal(err)
		}
		for _, cost := range pricesOf("balanced").of(s, take) {
			mean += cost / scenes
		}
	}
	return mean
}

func TestFittingMendsASpoiledTable(t *testing.T) {
	spec, err := defenses.Parse("chameleon")
	if err != nil {
		t.Fatal(err)
	}
	for name, source := range map[string]Source{
		"pages":  Pages(Generated(50, 1)),
		"traces": Traces(50, func(i int) (trace.Trace, error) { return pageload.Model{Seed: 1}.Visit(i, 0), nil }),
	} {
		f, from := Fit{Spec: spec, Source: source, Rounds: 5, Scenes: 18, Seed: 1}, spoiled(t)
		fitted, err := f.Run(t.Context(), from, func(int) {})
		if err != nil {
			t.Fatal(err)
		}
		if before, after := meanCost(t, f, from), meanCost(t, f, fitted); after > 0.95*before {
			t.Errorf("%s: the cost went from %.1f to %.1f", name, before, after)
		}
		f.Rounds = 1
		first, _ := f.Run(t.Context(), from, func(int) {})
		if second, _ := f.Run(t.Context(), from, func(int) {}); steps.Format(first) != steps.Format(second) {
			t.Errorf("%s: one seed gave two tables", name)
		}
	}
}

func TestGeneratedPagesCanBeLoaded(t *testing.T) {
	for n, p := range Generated(300, 2) {
		if err := p.Check(); err != nil || !p.Whole() {
			t.Errorf("page %d: %v", n, err)
		}
	}
}
