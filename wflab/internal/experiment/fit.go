package experiment

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"strings"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/cache"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
)

// Fitter runs the offline steps of defenses. It is given a dataset that holds
// only what the step may see, so no step can reach a test visit.
type Fitter interface {
	// Check refuses options that the defense's step does not have, and a step
	// that cannot run on this machine.
	Check(defense string, args options.Args) error
	Fit(ctx context.Context, defense string, args options.Args, seed uint64, set *dataset.Set) ([]byte, error)
}

// In a spec, pool=fit or model=fit asks for the file to be made in the run.
// Options that start with fit. go to the offline step, and imply the same. So
// does the bare name of a defense that has no built-in file.
const (
	fitValue    = "fit"
	fitPrefix   = "fit."
	poolOption  = "pool"
	modelOption = "model"
)

type fitting struct {
	args        options.Args
	unmonitored bool // else it sees the monitored training visits
}

// takeFitting removes from args what concerns the offline step.
func (l *Lab) takeFitting(d defense.Definition, args options.Args) (*fitting, error) {
	f := &fitting{args: options.Args{}}
	for key, value := range args {
		if name, ok := strings.CutPrefix(key, fitPrefix); ok {
			f.args[name] = value
			delete(args, key)
		}
	}
	if d.File != nil && d.File.Builtin == nil && args[d.File.Option] == "" {
		args[d.File.Option] = fitValue
	}
	if len(f.args) == 0 && (d.File == nil || args[d.File.Option] != fitValue) {
		return nil, nil
	}
	if d.File == nil {
		return nil, errors.New("this defense has nothing to fit")
	}
	if file := args[d.File.Option]; file != "" && file != fitValue {
		return nil, fmt.Errorf("fit options make the %s, so it cannot be a file too", d.File.Option)
	}
	args[d.File.Option] = fitValue
	if f.unmonitored = d.File.Option == poolOption; f.unmonitored {
		// A pool's steps are fitted for the options that they will run with.
		own := maps.Clone(args)
		delete(own, poolOption)
		f.args["options"] = cmp.Or(own.String(), "preset=balanced")
	}
	if from, given := f.args["from"]; given {
		if from != "unmonitored" && from != "training" {
			return nil, fmt.Errorf("fit.from=%s: want unmonitored or training", from)
		}
		f.unmonitored = from == "unmonitored"
		delete(f.args, "from")
	}
	return f, l.Fitter.Check(d.Name, f.args)
}

// fitFile returns the pool or model of a setting.
func (r *run) fitFile(ctx context.Context, s setting) ([]byte, error) {
	visits := r.split.monitored(r.split.train)
	if s.fit.unmonitored {
		if visits = r.split.pool; len(visits) == 0 {
			return nil, errors.New("the dataset has no unmonitored traces to fit on; fit.from=training uses the training visits")
		}
	}
	set, traces := r.data.Set, originals(visits)
	var names []string
	for _, v := range visits {
		names = append(names, set.SiteName(v.Entry), v.Name)
	}
	key := cache.Key("fit", r.Build, s.spec.Name, s.fit.args, r.plan.Seed, names, traces.Digest())
	return cache.Once(ctx, r.Cache, key, func(workDir string) ([]byte, error) {
		r.logf("%s: fitting on %d traces", s.label, len(visits))
		data := filepath.Join(workDir, "traces")
		writer, err := dataset.Create(data, dataset.WriteOptions{Source: set, Replace: true})
		if err != nil {
			return nil, err
		}
		defer writer.Abort()
		err = parallel.For(ctx, len(visits), func(i int) error {
			t, err := traces[i].Load()
			if err != nil {
				return err
			}
			return writer.Write(visits[i].Entry, set.SiteName(visits[i].Entry), t)
		})
		if err == nil {
			err = writer.Close()
		}
		if err != nil {
			return nil, err
		}
		allowed, err := dataset.OpenContext(ctx, data, dataset.Options{})
		if err != nil {
			return nil, err
		}
		defer allowed.Close()
		return r.Fitter.Fit(ctx, s.spec.Name, s.fit.args, r.plan.Seed, allowed)
	})
}
