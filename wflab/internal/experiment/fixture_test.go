package experiment

import (
	"context"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/defenses/null"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/cache"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/planning"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/tracestore"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

const sites, visitsEach, unmonitored = 4, 10, 60

// coded makes a trace whose length is 100×(site+1) + visit. Unmonitored traces
// count as the site after the last.
func coded(site, visit int) trace.Trace {
	t := make(trace.Trace, 100*(site+1)+visit)
	for i := range t {
		t[i] = trace.Cell{Time: time.Duration(i) * 5 * time.Millisecond, Dir: trace.Down}
		if i%5 == 0 {
			t[i].Dir = trace.Up
		}
	}
	return t
}

func codedSet(change func(site, visit int, t trace.Trace) trace.Trace) *dataset.Set {
	all := make([][]trace.Trace, sites+1)
	for site, count := range append(slices.Repeat([]int{visitsEach}, sites), unmonitored) {
		for visit := range count {
			t := coded(site, visit)
			if change != nil {
				t = change(site, visit, t)
			}
			all[site] = append(all[site], t)
		}
	}
	return dataset.FromTraces(all[:sites], all[sites])
}

// spy names the class of the training trace nearest in length, and keeps the
// lengths that it saw. A blind one always names class 0.
type spy struct {
	name  string
	blind bool
	needs attack.Needs
	tasks []seen
}

type seen struct {
	train, labels, visits []int
	tests                 [][]int
}

func (s *spy) Name() string    { return s.name }
func (s *spy) Version() string { return "1" }

func (s *spy) Needs() attack.Needs { return s.needs }

func lengths(traces attack.Traces) (list []int) {
	for i := range traces.Count {
		t, err := traces.Load(i)
		if err != nil || tracestore.Dummies(t) > 0 {
			panic("an attack must get readable traces without marks")
		}
		list = append(list, len(t))
	}
	return list
}

func (s *spy) Run(_ context.Context, task attack.Task) (outcome attack.Outcome, _ error) {
	saw := seen{train: lengths(task.Train.Traces), labels: task.Train.Labels, visits: task.Train.Visits}
	for _, set := range task.Tests {
		saw.tests = append(saw.tests, lengths(set))
		var scores [][]float32
		for _, n := range lengths(set) {
			nearest := slices.MinFunc(saw.train, func(a, b int) int { return (a-n)*(a-n) - (b-n)*(b-n) })
			row, class := make([]float32, task.Classes), saw.labels[slices.Index(saw.train, nearest)]
			if s.blind {
				class = 0
			}
			row[class] = 1
			scores = append(scores, row)
		}
		outcome.Scores = append(outcome.Scores, scores)
	}
	s.tasks = append(s.tasks, saw)
	return outcome, nil
}

// spyFitter keeps the lengths of the traces that each fit was given.
type spyFitter struct{ saw [][]int }

func (*spyFitter) Check(string, options.Args) error { return nil }

func (f *spyFitter) Fit(_ context.Context, _ string, _ options.Args, _ uint64, set *dataset.Set) ([]byte, error) {
	f.saw = append(f.saw, lengths(attack.Traces{Count: len(set.Entries), Load: set.Load}))
	return []byte("fitted"), nil
}

// withFile is a defense that changes nothing, reads a file and needs the site.
func withFile(name, option string) defense.Definition {
	return defense.Definition{
		Name: name, Options: options.Schema{options.Text(option, "a file", "")}, File: &defense.File{Option: option},
		NeedsSite: func(options.Values) bool { return true },
		PrepareForSites: func(options.Values, []byte) (defense.SitePlans, error) {
			spec, err := null.Definition().Configure(nil)
			if err != nil {
				return nil, err
			}
			plan, err := spec.Plan()
			return func(string) scheduler.Plan { return plan }, err
		},
	}
}

type fixture struct {
	Lab
	planning.Plan
	data   sample.Data
	spy    *spy
	fitter *spyFitter
}

func newFixture(t *testing.T, specs ...string) *fixture {
	f := &fixture{data: sample.Data{Set: codedSet(nil)}, spy: &spy{name: "spy"}, fitter: &spyFitter{}}
	f.Lab = Lab{Cache: cache.Dir(t.TempDir()), Log: io.Discard, Catalog: planning.Catalog{
		Defenses: defenses.Registry{Extra: []defense.Definition{withFile("pooled", "pool"), withFile("modelled", "model")}},
		Attacks:  []attack.Attack{f.spy, &spy{name: "blind", blind: true}},
		Fitter:   f.fitter,
	}}
	f.Plan = planning.Plan{Protocol: planning.DefaultProtocol(), Defenses: specs, Attacks: []string{"spy"}}
	return f
}

func (f *fixture) run(t *testing.T) results.Run {
	t.Helper()
	run, err := f.Run(t.Context(), f.data, f.Plan)
	if err != nil {
		t.Fatal(err)
	}
	return run
}

// visitsOf decodes undefended lengths into the distinct visit numbers of the
// monitored traces, or of the unmonitored ones.
func visitsOf(lengths []int, monitored bool) string {
	var visits []int
	for _, n := range lengths {
		if (n/100 <= sites) == monitored {
			visits = append(visits, n%100)
		}
	}
	return sample.Spans(slices.Compact(slices.Sorted(slices.Values(visits))))
}

func same[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
