package live

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/recording"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/testbed"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/traceplay"
	"github.com/chameleon-pt/chameleon/wflab/internal/progress"
)

// Replay plays a dataset's visits through the real proxies, into a recording.
type Replay struct {
	traceplay.Config
	Dir           string
	Known         transports.Registry
	Specs         []testbed.Spec
	Sites, Visits int // only the first so many sites, and visits of each; 0 is all
	Stage         func(string)
	Log           io.Writer
}

// Record plays the visits that Dir lacks.
func (r Replay) Record(ctx context.Context, set *dataset.Set) (err error) {
	if err := set.NeedTimes(); err != nil {
		return err
	}
	setup := recording.Setup{Workload: recording.Replay, Link: &r.Link, RoundTrip: r.RoundTrip}
	if setup.Source, err = set.Hash(ctx); err != nil {
		return err
	}
	visits, err := chooseVisits(ctx, set, r.Sites, r.Visits)
	if err != nil {
		return err
	}
	if r.Defenses, err = openDefenses(r.Known, r.Dir, r.Specs, setup); err != nil {
		return err
	}
	if err := recordInput(ctx, r.Dir, setup, visits); err != nil {
		return err
	}
	for i, spec := range r.Specs {
		spec.WarnOfTrickle(traceplay.Missing(traceplay.Config{Defenses: r.Defenses[i : i+1]}, visits), r.Clients, r.Stage)
	}
	return playVisits(ctx, r.Config, visits, r.Stage, r.Log)
}

// chooseVisits returns the visits to be played, longest first, so that no long
// one is left to run alone at the end.
func chooseVisits(ctx context.Context, set *dataset.Set, sites, perSite int) (visits []traceplay.Visit, err error) {
	taken := map[int]int{}
	for i, e := range set.Entries {
		if e.Site == dataset.Unmonitored || sites > 0 && e.Site >= sites || perSite > 0 && taken[e.Site] == perSite {
			continue
		}
		t, err := set.Load(i)
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		if slices.ContainsFunc(t, func(c trace.Cell) bool { return c.Dummy }) {
			return nil, fmt.Errorf("%s is defended already: it has cells marked as dummies", e.Name)
		}
		if len(t) < dataset.FailedLoadCells {
			continue
		}
		v := traceplay.Visit{Name: recording.Name(e.Site, taken[e.Site]), Length: t.Duration(), Load: func() (trace.Trace, error) { return set.Load(i) }}
		visits = append(visits, v)
		taken[e.Site]++
	}
	if len(taken) < 2 {
		return nil, fmt.Errorf("a replay needs visits of at least %d cells to 2 sites, in files named SITE-VISIT", dataset.FailedLoadCells)
	}
	slices.SortStableFunc(visits, func(a, b traceplay.Visit) int { return cmp.Compare(b.Length, a.Length) })
	return visits, nil
}

// openDefenses checks every spec before it writes, since what a refused run left
// in dir would bind the next one.
func openDefenses(known transports.Registry, dir string, specs []testbed.Spec, setup recording.Setup) (list []traceplay.Defense, err error) {
	list = make([]traceplay.Defense, len(specs))
	for i, spec := range specs {
		list[i].Args, list[i].Trickle = spec.Args, spec.Trickle()
		if list[i].Quiet, err = spec.Quiet(known); err != nil {
			return nil, err
		}
	}
	for i, spec := range specs {
		if list[i].Part, err = recording.OpenAs(dir, spec.Name(), spec.String(), setup); err != nil {
			return nil, err
		}
	}
	return list, nil
}

// recordInput copies the visits into the recording, as its control.
func recordInput(ctx context.Context, dir string, setup recording.Setup, visits []traceplay.Visit) error {
	input, err := recording.Open(dir, recording.Input, setup)
	if err != nil {
		return err
	}
	for _, v := range visits {
		if input.Has(v.Name) {
			continue
		}
		t, err := v.Load()
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		if err := input.Add(v.Name, t, recording.Visit{LoadTime: v.Length}); err != nil {
			return err
		}
	}
	return nil
}

func playVisits(ctx context.Context, run traceplay.Config, visits []traceplay.Visit, log func(string), bars io.Writer) error {
	missing := traceplay.Missing(run, visits)
	log(fmt.Sprintf("Playing %d visits, up to %d at once", missing, run.Clients))
	bar := progress.New(bars, "replaying", missing)
	defer bar.Done()
	run.Report = func(defense, name string, err error) {
		if err != nil {
			log(fmt.Sprintf("%s %s: dropped: %v", defense, name, err))
		} else {
			bar.Add(1)
		}
	}
	return traceplay.Run(ctx, run, visits)
}
