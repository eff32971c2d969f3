package experiment

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/neural"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/cache"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/slurm"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
	"github.com/chameleon-pt/chameleon/wflab/internal/progress"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// Lab is what plans draw on.
type Lab struct {
	Defenses defenses.Registry
	Attacks  []attack.Attack
	Fitter   Fitter
	Recover  func(context.Context, neural.RecoveryTask) (neural.Recovery, error)
	Cache    cache.Dir
	// Build identifies the program. Fits and recoveries have no version of
	// their own, so only the same build reuses them.
	Build string
	// Cluster, if set, returns when other machines have done the jobs.
	Cluster func(context.Context, []slurm.Job) error
	Log     io.Writer
}

// Data is a dataset, with what is known of its source.
type Data struct {
	Set *dataset.Set
	// Loads, if set, are the pages behind the entries, by name. Defenses then
	// load those, and do not replay the traces.
	Loads  map[string]page.Load
	Origin Origin // for a cluster

	control *controls // of Loads
}

// run is a plan at work.
type run struct {
	*Lab
	plan      Plan
	data      Data
	attacks   []attack.Attack
	settings  []setting
	split     *split
	splitBy   string // what in the data sets the split, if anything does
	originals *traceStore
	// onlyTraining leaves out what no attack needs.
	onlyTraining bool
	// labels are the training visits' classes, as the attacker is told them.
	labels []int
	result results.Run
}

// Run carries out a plan on undefended data. Finished trainings are taken from
// the cache, and an interrupted one resumes from its checkpoint.
func (l *Lab) Run(ctx context.Context, data Data, plan Plan) (results.Run, error) {
	if len(plan.Seeds) > 0 {
		return l.runSeeds(ctx, data, plan)
	}
	if l.Cluster != nil {
		return l.gather(ctx, data, plan)
	}
	r, err := l.start(ctx, data, plan)
	if err != nil {
		return results.Run{}, err
	}
	defer r.originals.Close()
	for _, group := range r.sources() {
		if err := r.measure(ctx, group); err != nil {
			return results.Run{}, err
		}
	}
	return r.finish(), nil
}

// start does all that comes before the first row. The caller closes originals.
func (l *Lab) start(ctx context.Context, data Data, plan Plan) (*run, error) {
	attacks, settings, err := l.resolve(plan)
	if err != nil {
		return nil, err
	}
	if !data.Set.Timed && len(settings)+len(plan.Stages) > 0 {
		return nil, errors.New("the dataset holds directions only; defenses and --stages need the time of each cell")
	}
	if flag := flagForPages(plan.Protocol); flag != "" && data.Set.Pages == nil && data.Loads == nil {
		return nil, fmt.Errorf("%s is for pages, and DATA holds traces", flag)
	}
	r := &run{Lab: l, plan: plan, data: data, attacks: attacks, settings: settings}
	if err := r.chooseTest(ctx); err != nil {
		return nil, err
	}
	if data.Loads == nil {
		if err := r.loadPages(); err != nil {
			return nil, err
		}
	}
	r.result.Name, r.result.About, r.result.Protocol = plan.Name, plan.About, r.plan.Protocol
	r.result.Notes = slices.Concat(plan.Notes, r.result.Notes)
	for _, a := range r.attacks {
		r.result.Attacks = append(r.result.Attacks, a.Name())
		if b, ok := a.(budgeted); ok {
			r.notef("%s has a budget of its own: %s.", a.Name(), b.given)
		}
	}
	if lacking := l.leftOut(plan); len(lacking) > 0 {
		r.notef("Left out, as their fits need PyTorch and it was not found: %s.", strings.Join(lacking, ", "))
	}
	if r.originals, err = newTraceStore(string(l.Cache)); err != nil {
		return nil, err
	}
	if err := r.prepare(ctx); err != nil {
		return nil, errors.Join(err, r.originals.Close())
	}
	return r, nil
}

// sources returns the rows, in the groups that are measured together.
func (r *run) sources() [][]source {
	all := []source{r.control}
	for _, s := range r.settings {
		all = append(all, r.simulated(s))
	}
	for _, rec := range r.plan.Recorded {
		all = append(all, r.recorded(rec))
	}
	return groups(r.plan, all)
}

// finish does what needs every row. It may use only the plan and the result,
// since a cluster measures the rows elsewhere.
func (r *run) finish() results.Run {
	r.flagFailedControls()
	r.flagWeakBrowsing()
	return r.result
}

// loadPages turns pages, if that is what the data holds, into loads.
func (r *run) loadPages() error {
	pages := r.data.Set.Pages
	data, err := NewData(r.data.Set, r.plan.Draws(), r.plan.Network)
	if err != nil || pages == nil {
		return err
	}
	if r.plan.TrainVisits.Overlaps(r.plan.TestVisits) { // a load has one side, even with --test
		return errOverlap
	}
	if n := r.plan.TestRecording; n != nil {
		if err := checkTestRecording(pages.FirstSites(r.plan.Sites), *n); err != nil {
			return err
		}
	}
	r.data, r.plan.Loads, r.plan.Pauses = data, cmp.Or(r.plan.Loads, DefaultLoads), cmp.Or(r.plan.Pauses, page.KeepPauses)
	if r.plan.Pauses == page.CutPauses {
		r.notef(page.CutNote)
	} else if len(r.plan.Stages) > 0 {
		r.notef("Stages are shares of a whole visit's duration, and a page has often loaded after a tenth of that. --pauses cut makes them shares of the load.")
	}
	if r.plan.Network.RoundTrip != simulator.DefaultNetwork().RoundTrip {
		r.notef("--round-trip is for traces. A page's is drawn for each load, or set by --circuit.")
	}
	if !r.plan.AsGiven && (len(pages.Sites) == 1 || r.plan.Loads == 1) {
		r.attacks, r.plan.Leakage, r.plan.Recover, r.plan.Stages = nil, false, nil, nil
		r.notef("Only costs were measured: an attack needs at least 2 sites, and 2 loads of each.")
	}
	return nil
}

// prepare splits the data, reads it into originals and drops the failed loads.
func (r *run) prepare(ctx context.Context) error {
	set := r.data.Set
	s := newSplit(set, r.plan.Protocol, r.splitBy != "", needsPool(r.settings))
	r.split = s
	r.holdOut()
	if len(r.attacks) == 0 {
		s.train, s.test = slices.Concat(s.train, s.test), nil
	}
	realCells := make([]int, len(set.Entries))
	bar := progress.New(r.Log, "reading", len(s.train)+len(s.test)+len(s.pool))
	defer bar.Done()
	for _, visits := range [][]visit{s.train, s.test, s.pool} {
		err := parallel.For(ctx, len(visits), func(i int) error {
			defer bar.Add(1)
			t, err := set.Load(visits[i].index)
			if err == nil {
				realCells[visits[i].index] = len(t) - dummies(t)
				visits[i].original, err = r.originals.Put(t)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	dropped := s.drop(func(v visit) bool { return realCells[v.index] < r.plan.MinCells })
	if err := r.dropUnrecorded(ctx); err != nil {
		return err
	}
	s.limitTraining(r.plan.TrainSize)
	orphans := s.classify(set)
	if err := s.check(set, r.plan.OpenWorld, len(r.attacks) > 0); err != nil {
		return err
	}
	if err := r.checkRepeats(); err != nil {
		return err
	}
	r.result.Split = s.summary(dropped)
	r.result.Split.Recordings, r.result.Split.By, r.result.Tested = r.recordings(), r.splitBy, r.testVisits()
	r.noteSides()
	r.labels = classes(s.train)
	if r.plan.ShuffleLabels {
		r.labels = r.shuffled(r.labels)
		r.notef("The training labels are shuffled as a check: every attack should be at chance.")
	}
	if orphans > 0 {
		r.notef("Test visits left out because their site has no training visit: %d.", orphans)
	}
	if len(s.pool) > 0 {
		r.notef("Fitted pools come from %d unmonitored traces, which are neither trained nor tested on.", len(s.pool))
	}
	if !set.Timed {
		r.notef("The data holds directions only, which weakens every attack that reads timing.")
	}
	return nil
}

func (r *run) shuffled(labels []int) []int {
	rand.New(rand.NewPCG(r.plan.Seed, 0)).Shuffle(len(labels), func(i, j int) { labels[i], labels[j] = labels[j], labels[i] })
	return labels
}

func (r *run) notef(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(r.result.Notes, note) {
		r.result.Notes = append(r.result.Notes, note)
	}
}

func (r *run) logf(format string, args ...any) { fmt.Fprintf(r.Log, format+"\n", args...) }
