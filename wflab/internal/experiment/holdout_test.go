package experiment

import (
	"io"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/pageload"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

func (f *fixture) testOn(set *dataset.Set) { f.Test, f.TestSet = &results.Data{Name: "other"}, set }

func (f *fixture) onPages(pages page.Set, loads int) {
	f.data.Set, f.Loads, f.SkipHabits = dataset.FromPages(pages), loads, true
}

func hasNote(run results.Run, want string) bool {
	return strings.Contains(strings.Join(run.Notes, "\n"), want)
}

func TestOtherTracesAreOnlyTestedOn(t *testing.T) {
	f := newFixture(t, "modelled model=fit", "pooled pool=fit")
	// The sites are in another order, one is unknown, and the lengths say visits 70 and 71.
	other := dataset.FromTraces([][]trace.Trace{{coded(2, 70), coded(2, 71)}, {coded(0, 70)}, {coded(1, 70)}}, []trace.Trace{coded(sites, 70)})
	other.Sites = []string{"2", "0", "elsewhere"}
	f.testOn(other)
	f.OpenWorld = true
	run := f.run(t)
	task := f.spy.tasks[0]
	same(t, "trained on", visitsOf(task.train, true)+" and "+visitsOf(task.train, false), "0-9 and 20-59")
	same(t, "fitted on", visitsOf(f.fitter.saw[0], true)+" and "+visitsOf(f.fitter.saw[1], false), "0-9 and 0-19")
	same(t, "tested on", slices.Equal(task.tests[1], []int{170, 370, 371, 570}), true)
	same(t, "second test visit", run.Tested[1], results.TestVisit{Name: "0-0", Site: "2"})
	same(t, "notes", hasNote(run, `lacks them: 1, such as "elsewhere"`) && hasNote(run, "have no test visit: 2"), true)

	f.TrainVisits, f.TestVisits = &results.Range{Last: 3}, &results.Range{First: 1, Last: 1}
	split := f.run(t).Split
	same(t, "chosen by number", [2]int{split.Train, split.Test}, [2]int{16, 1})
}

func TestOtherPagesAreOnlyTestedOn(t *testing.T) {
	f := newFixture(t)
	f.onPages(sizedPages([]int{0, 1}, []int{0}, []int{0}), 10)
	f.testOn(dataset.FromPages(sizedPages([]int{2}, []int{2, 0})))
	f.Pauses = page.CutPauses
	run := f.run(t)
	same(t, "trained on", recordingsOf(f.spy.tasks[0].train), "01010101"+strings.Repeat("0", 16))
	same(t, "tested on", recordingsOf(f.spy.tasks[0].tests[1]), "2220")
	same(t, "loads of a recording that is in both", run.Split.Recordings.Shared, 1)
}

// onDisk gives a set that was read from files, in which duplicates are looked for.
func onDisk(t *testing.T, set *dataset.Set) *dataset.Set {
	path := filepath.Join(t.TempDir(), "traces")
	sim, err := simulator.New(simulator.Null(), simulator.DefaultNetwork(), 1)
	if err == nil {
		_, err = Simulation{Output: path, Log: io.Discard}.Run(t.Context(), sim, sample.Data{Set: set})
	}
	if err == nil {
		set, err = dataset.Open(path, dataset.Options{})
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = set.Close() })
	return set
}

func TestUnfitTestDataIsRefused(t *testing.T) {
	renamed, untimed := codedSet(nil), codedSet(nil)
	renamed.Sites, untimed.Timed = []string{"a", "b", "c", "d"}, false
	for want, set := range map[string]*dataset.Set{
		"none is in both": renamed, "directions only": untimed, "pages and the other traces": dataset.FromPages(sizedPages([]int{0})),
		"is a duplicate of the training visit": nil,
	} {
		f := newFixture(t)
		if set == nil {
			f.data.Set, f.MinCells = onDisk(t, dataset.Generated(pageload.Model{Seed: 1, Scale: 0.1}, 3, 5, 0)), 5
			set = f.data.Set
		}
		f.testOn(set)
		f.refuses(t, want)
	}
}

func TestSharedTracesAreNamed(t *testing.T) {
	f := newFixture(t)
	f.testOn(codedSet(nil))
	same(t, "note", hasNote(f.run(t), "Training and test share traces: 40 "), true)
}

func TestOnlyTheTestLoadsTakeTheTestCircuit(t *testing.T) {
	f := newFixture(t)
	f.onPages(sizedPages([]int{0}, []int{0}), 5)
	f.Circuit, f.TestCircuit = page.Circuit{RoundTrip: time.Second / 10, Rate: 8e6}, page.Circuit{RoundTrip: 2 * time.Second, Rate: 8e6}
	r, err := f.Start(t.Context(), f.data, f.Plan)
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	for _, v := range r.split.All() {
		cells, err := v.Original.Load()
		same(t, v.Name+" is slow", err == nil && cells.Duration() > 4*time.Second, v.Visit == 4)
	}
}

func TestASearchLacksTheTestedRecording(t *testing.T) {
	whole, want := sizedPages([]int{0, 1, 2}, []int{0, 1}), sizedPages([]int{0, 2}, []int{0})
	before := whole.Hash()
	data, err := sample.Data{Set: dataset.FromPages(whole)}.Without(1)
	if err != nil || data.Set.Pages.Hash() != want.Hash() || whole.Hash() != before || *data.Origin.Without != 1 {
		t.Errorf("got %+v, %v", data.Set.Pages, err)
	}
}
