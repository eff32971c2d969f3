package experiment

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/cache"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/planning"
	"github.com/chameleon-pt/chameleon/wflab/internal/parallel"
)

// fitFile returns the pool or model of a setting.
func (r *Run) fitFile(ctx context.Context, s planning.Setting) ([]byte, error) {
	visits := r.split.Train.Monitored()
	if s.Fit.Unmonitored {
		if visits = r.split.Pool; len(visits) == 0 {
			return nil, errors.New("the dataset has no unmonitored traces to fit on; fit.from=training uses the training visits")
		}
	}
	set, traces := r.split.Set, visits.Originals()
	var names []string
	for _, v := range visits {
		names = append(names, set.SiteName(v.Entry), v.Name)
	}
	key := cache.Key("fit", r.lab.Build, s.Spec.Name, s.Fit.Args, r.plan.Seed, names, traces.Digest())
	return cache.Once(ctx, r.lab.Cache, key, func(workDir string) ([]byte, error) {
		fmt.Fprintf(r.lab.Log, "%s: fitting on %d traces\n", s.Label, len(visits))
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
		return r.lab.Fitter.Fit(ctx, s.Spec.Name, s.Fit.Args, r.plan.Seed, allowed)
	})
}
