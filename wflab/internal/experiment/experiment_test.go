package experiment

import (
	"context"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/neural"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

func TestSplitIsByVisitAndDropsFailedLoadsBeforeDefending(t *testing.T) {
	f := newFixture(t, "front")
	f.data.Set = codedSet(func(site, visit int, cells trace.Trace) trace.Trace {
		if site == 1 && visit == 9 {
			return cells[:49]
		}
		return cells
	})
	run := f.run(t)
	same(t, "split", run.Split, results.Split{Sites: 4, TrainVisits: "0-7", TestVisits: "8-9", Train: 32, Test: 7, Dropped: 1, Chance: 2.0 / 7})
	same(t, "trained on", visitsOf(f.spy.tasks[0].train, true), "0-7")
	same(t, "tested on", visitsOf(f.spy.tasks[0].tests[1], true), "8-9")
	same(t, "defended tests", len(f.spy.tasks[1].tests[1]), 7)
	same(t, "control", run.Rows[0].Strongest().Accuracy.Value, 1)

	padded, plain := 0, 0
	for i, n := range slices.Concat(f.spy.tasks[1].train, f.spy.tasks[1].tests[1]) {
		padded, plain = padded+n, plain+slices.Concat(f.spy.tasks[0].train, f.spy.tasks[0].tests[1])[i]
	}
	same(t, "bandwidth", run.Rows[1].Cost.Bandwidth.Value, float64(padded-plain)/float64(plain))
}

func TestNoFitSeesWhatIsTested(t *testing.T) {
	f := newFixture(t, "pooled pool=fit", "modelled fit.k=2")
	f.OpenWorld, f.TrainVisits, f.TestVisits = true, &results.Range{Last: 5}, &results.Range{First: 6, Last: 7}
	run := f.run(t)
	pool, model, task := f.fitter.saw[0], f.fitter.saw[1], f.spy.tasks[0]
	same(t, "pool", visitsOf(pool, true)+"/"+visitsOf(pool, false), "/0-19")
	same(t, "model", visitsOf(model, true)+"/"+visitsOf(model, false), "0-5/")
	same(t, "training", visitsOf(task.train, true)+"/"+visitsOf(task.train, false), "0-5/20-43")
	same(t, "test", visitsOf(task.tests[1], true)+"/"+visitsOf(task.tests[1], false), "6-7/44-51")
	same(t, "AUC", run.Rows[0].Scores[0].Open.AUC, 1)
	same(t, "site-aware", run.Rows[2].SiteAware, true)
}

func TestCopiesDifferAndKeepTheirVisit(t *testing.T) {
	f := newFixture(t, "front")
	f.Copies, f.TrainSize = []int{1, 3}, 5
	f.run(t)
	same(t, "trainings", len(f.spy.tasks), 3)
	one, three := f.spy.tasks[1], f.spy.tasks[2]
	same(t, "traces", len(three.train), 60)
	same(t, "copies alike", slices.Equal(three.train[:20], three.train[20:40]), false)
	same(t, "visits", slices.Equal(three.visits, slices.Repeat(one.visits, 3)), true)
	same(t, "labels", slices.Equal(three.labels, slices.Repeat(one.labels, 3)), true)
}

func TestTrainingOnUndefendedHappensOnce(t *testing.T) {
	f := newFixture(t, "front w-max={10,12}")
	f.TrainUndefended = true
	same(t, "label", f.run(t).Rows[2].Label, "front w-max=12")
	same(t, "trainings", len(f.spy.tasks), 1)
	same(t, "sets", len(f.spy.tasks[0].tests), 4)
}

func TestStages(t *testing.T) {
	f := newFixture(t)
	early := &spy{name: "early", needs: attack.Needs{WholeTraces: true}}
	f.Lab.Attacks, f.Plan.Attacks, f.Stages = append(f.Lab.Attacks, early), []string{"spy", "early"}, []int{20, 50}
	f.run(t)
	same(t, "first trace at each stage", [3]int{f.spy.tasks[0].train[0], f.spy.tasks[1].train[0], f.spy.tasks[2].train[0]}, [3]int{100, 20, 50})
	same(t, "trainings of early", len(early.tasks), 1)
	same(t, "its last test", early.tasks[0].tests[3][0], 54)
}

func TestCacheIsByContent(t *testing.T) {
	f := newFixture(t, "front", "modelled model=fit")
	first := f.run(t)
	same(t, "same result", reflect.DeepEqual(f.run(t), first), true)
	same(t, "fits", len(f.fitter.saw), 1)
	before := len(f.spy.tasks)
	same(t, "trainings", before <= 3, true)

	f.Plan.Defenses = nil
	f.data.Set = codedSet(func(site, visit int, cells trace.Trace) trace.Trace {
		if site == 0 && visit == 0 {
			cells[7].Time++
		}
		return cells
	})
	f.run(t)
	f.Budget.Epochs = 3
	f.run(t)
	same(t, "trainings after a cell and the budget changed", len(f.spy.tasks), before+2)
}

func TestAFailedAttackIsNoStrongDefense(t *testing.T) {
	f := newFixture(t, "front")
	f.Plan.Attacks = []string{"blind"}
	row := f.run(t).Rows[1]
	same(t, "failure", row.Scores[0].Failure, results.FailedControl)
	same(t, "strongest", row.Strongest(), nil)

	f = newFixture(t)
	f.ShuffleLabels = true
	same(t, "shuffled", f.run(t).Rows[0].Scores[0].Failure, results.FailedControl)

	f = newFixture(t)
	flat := codedSet(func(int, int, trace.Trace) trace.Trace { return coded(0, 0) })
	f.Recorded = []sample.Recorded{{Label: "flat", Data: sample.Data{Set: flat}}}
	same(t, "unlearnt", f.run(t).Rows[1].Scores[0].Failure, results.FailedTraining)
}

func TestRecovery(t *testing.T) {
	f := newFixture(t, "front")
	f.Protocol.Recover = []string{"daae alignment=greedy"}
	f.Lab.Recover = func(_ context.Context, task neural.RecoveryTask) (found neural.Recovery, _ error) {
		same(t, "paired visits", visitsOf(lengths(task.Original), true), "0-1")
		same(t, "alignment", task.Alignment, "greedy")
		for _, set := range task.Sets {
			var keep [][]bool
			for _, n := range lengths(set) {
				keep = append(keep, append([]bool{true}, make([]bool, n-1)...))
			}
			found.Keep = append(found.Keep, keep)
		}
		return found, nil
	}
	row := f.run(t).Rows[1]
	after, quality := f.spy.tasks[2], row.Recoveries[0]
	same(t, "longest cleaned trace", slices.Max(slices.Concat(after.train, after.tests[1])), 1)
	if quality.Recall < 0.99 || quality.F1 > 0.99 || quality.F1 < quality.BaselineF1-0.002 || quality.F1 > quality.BaselineF1+0.002 {
		t.Errorf("removing nearly all cells should score as the baseline: %+v", quality)
	}
}

func TestRecorded(t *testing.T) {
	f := newFixture(t)
	var live sample.Data
	live.Set = codedSet(func(site, visit int, cells trace.Trace) (padded trace.Trace) {
		if site == 0 && visit == 0 {
			return nil
		}
		for _, c := range cells {
			padded = append(padded, trace.Cell{Time: 2 * c.Time, Dir: c.Dir}, trace.Cell{Time: 2*c.Time + 1, Dir: c.Dir, Dummy: true})
		}
		return padded
	})
	f.Recorded = []sample.Recorded{{Label: "live", Defense: "front", Data: live}}
	run := f.run(t)
	same(t, "the row", run.Rows[1].Label+" "+run.Rows[1].Defense, "live front")
	same(t, "training visits", run.Split.Train, 31)
}

func TestFaultyPlans(t *testing.T) {
	for want, change := range map[string]func(*fixture){
		"overlap": func(f *fixture) {
			f.TrainVisits, f.TestVisits = &results.Range{Last: 5}, &results.Range{First: 5, Last: 9}
		},
		"no visit is left":     func(f *fixture) { f.TrainVisits = &results.Range{Last: 9} },
		"fewer than 2 sites":   func(f *fixture) { f.MinCells = 350 },
		"--copies":             func(f *fixture) { f.Copies = []int{0} },
		"--recover":            func(f *fixture) { f.Protocol.Recover = []string{"dae"} },
		"nothing to fit":       func(f *fixture) { f.Plan.Defenses = []string{"front fit.k=1"} },
		"without spaces":       func(f *fixture) { f.Plan.Defenses = []string{"front w-max={1, 2}"} },
		"limit of 500":         func(f *fixture) { f.Plan.Defenses = []string{"front" + strings.Repeat(" a={1,2}", 60)} },
		"cannot be a file too": func(f *fixture) { f.Plan.Defenses = []string{"pooled pool=x fit.k=1"} },
		"--open-world needs": func(f *fixture) {
			f.OpenWorld, f.data.Set = true, dataset.FromTraces(slices.Repeat([][]trace.Trace{{coded(0, 0), coded(0, 1)}}, 2), nil)
		},
		"0-0 is defended already": func(f *fixture) {
			f.Plan.Defenses = []string{"front"}
			f.data.Set = codedSet(func(site, visit int, t trace.Trace) trace.Trace { t[0].Dummy = site+visit == 0; return t })
		},
	} {
		f := newFixture(t)
		change(f)
		if _, err := f.Run(t.Context(), f.data, f.Plan); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
