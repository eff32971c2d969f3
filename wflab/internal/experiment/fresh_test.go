package experiment

import (
	"context"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/kfp"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/transcript"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/tracestore"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
)

// sampler keeps, for each task, copies 1, 2 and again 1 of every training visit.
type sampler struct {
	*spy
	unlimited []bool
	copies    [][3][]trace.Trace
}

func (s *sampler) Run(ctx context.Context, task attack.Task) (attack.Outcome, error) {
	var copies [3][]trace.Trace
	for i := 0; i < task.Train.Count && task.Train.Fresh != nil; i++ {
		for k, number := range []uint64{1, 2, 1} {
			t, _, err := task.Train.Fresh(i, number)
			if err != nil || tracestore.Dummies(t) > 0 || t[0].Time != 0 {
				panic("an attack must get copies as an observer has them")
			}
			copies[k] = append(copies[k], t)
		}
	}
	s.unlimited, s.copies = append(s.unlimited, task.Unlimited), append(s.copies, copies)
	return s.spy.Run(ctx, task)
}

func freshFixture(t *testing.T, specs ...string) (*fixture, *sampler) {
	f := newFixture(t, specs...)
	s := &sampler{spy: f.spy}
	f.Lab.Attacks, f.Copies, f.Fresh = []attack.Attack{s}, nil, true
	return f, s
}

func cellCounts(traces []trace.Trace) (counts []int) {
	for _, t := range traces {
		counts = append(counts, len(t))
	}
	return counts
}

func TestFreshCopiesOfTraces(t *testing.T) {
	f, s := freshFixture(t, "front", "null")
	f.Copies = []int{1}
	run := f.run(t)
	same(t, "variant", run.Rows[1].Scores[1].Variant.String(), "fresh copies")
	same(t, "unlimited", slices.Equal(s.unlimited[:4], []bool{false, true, false, true}), true)
	same(t, "copies for the control, and for K=1", len(s.copies[1][0])+len(s.copies[2][0]), 0)
	front, null := s.copies[3], s.copies[len(s.copies)-1]
	same(t, "copies of one number alike", reflect.DeepEqual(front[0], front[2]), true)
	for i := range front[0] {
		same(t, "copies of two numbers alike", slices.Equal(front[0][i], front[1][i]), false)
	}
	same(t, "copies are of the training visits", slices.Equal(cellCounts(null[0]), f.spy.tasks[0].train), true)

	trainings := len(s.copies)
	f.run(t)
	same(t, "trainings in a second run", len(s.copies), trainings)
	f.Build = "another simulator"
	f.run(t)
	same(t, "trainings in another build", len(s.copies), trainings+2)
}

func TestAFreshCopyOfAPageIsANewLoad(t *testing.T) {
	f, s := freshFixture(t, "null")
	pages := har.Generated(1, 2, 1, 0)
	for _, site := range pages.Sites {
		p := &site.Recordings[0]
		p.Requests = p.Requests[:1]
		p.Requests[0].Down = 500_000
	}
	f.data.Set, f.Loads = dataset.FromPages(pages), 2
	f.run(t)
	for task, copies := range s.copies {
		seen := slices.Concat(f.spy.tasks[task].train, f.spy.tasks[task].tests[1], cellCounts(copies[0]), cellCounts(copies[1]))
		slices.Sort(seen)
		same(t, "different loads", len(slices.Compact(seen)), 8)
	}
}

func TestFreshCopiesAreCutLikeTheTestSet(t *testing.T) {
	f, s := freshFixture(t, "null")
	f.Stages = []int{50}
	f.run(t)
	same(t, "cells of the first visit", [2]int{len(s.copies[2][0][0]), len(s.copies[3][0][0])}, [2]int{100, 50})
}

// The stored traces of the two sites are alike, so only the copies can teach.
func TestForestsLearnFromFreshCopies(t *testing.T) {
	load := func(i int) (trace.Trace, error) { return coded(5*(i%2), 0), nil }
	task := attack.Task{Classes: 2, Budget: attack.Budget{Trees: 10}, Tests: []attack.Traces{{Count: 2, Load: load}}}
	task.Train = attack.Training{
		Traces: attack.Traces{Count: 4, Load: func(int) (trace.Trace, error) { return coded(2, 0), nil }},
		Labels: []int{0, 1, 0, 1}, Visits: []int{0, 1, 2, 3},
		Fresh: func(i int, _ uint64) (trace.Trace, []scheduler.Decision, error) { return coded(5*(i%2), 0), nil, nil },
	}
	for _, a := range []attack.Attack{kfp.New(), transcript.New()} {
		outcome, err := a.Run(t.Context(), task)
		if err != nil || outcome.Scores[0][0][0] < 0.8 || outcome.Scores[0][1][1] < 0.8 {
			t.Errorf("%s: %v, %v", a.Name(), outcome.Scores, err)
		}
	}
}

func TestFreshIsRefusedWhereItCannotApply(t *testing.T) {
	for want, change := range map[string]func(*fixture){
		"--train-undefended": func(f *fixture) { f.TrainUndefended = true },
		"--copies 1,fresh":   func(f *fixture) { f.Protocol.Recover = []string{"daae"} },
		"not recorded ones":  func(f *fixture) { f.Recorded = []sample.Recorded{{}} },
	} {
		f, _ := freshFixture(t)
		change(f)
		if _, err := f.Resolve(f.Plan); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
