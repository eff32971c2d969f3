// Package jobs cuts a lab's work into jobs for a cluster, and does such a job.
package jobs

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/chameleon-pt/chameleon/common/atomicfile"
	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/cache"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/slurm"
)

const jobVersion = 1

// Lab is a lab that may have a cluster.
type Lab struct {
	*experiment.Lab
	// Cluster, if set, returns when other machines have done the jobs.
	Cluster func(context.Context, []slurm.Job) error
}

// NewLab returns one that works on this machine.
func NewLab(known defenses.Registry, log io.Writer) *Lab {
	return &Lab{Lab: experiment.NewLab(known, log)}
}

// Job is a piece of work for another machine, as its file holds it. It has
// either a piece of a plan or a trial of a search.
type Job struct {
	Version int
	Cache   cache.Dir
	Key     string // under which the result is stored
	Data    sample.Origin
	Piece   *piece          `json:",omitempty"`
	Trial   json.RawMessage `json:",omitempty"`
}

// UseSlurm has the lab's work done as jobs. They run a copy of this program from
// the cache, so the nodes need none, and a new build does not disturb them.
func (l *Lab) UseSlurm(cluster slurm.Cluster) error {
	dir, err := filepath.Abs(string(l.Cache))
	if err != nil {
		return err
	}
	l.Cache, cluster.Dir, cluster.Log = cache.Dir(dir), filepath.Join(dir, "slurm"), l.Log
	cluster.Program = filepath.Join(cluster.Dir, "wflab-"+l.Build[:16])
	l.Cluster = cluster.Run
	if _, err := os.Stat(cluster.Program); err == nil {
		return nil
	}
	program, err := experiment.Program()
	if err != nil {
		return err
	}
	if err := os.MkdirAll(cluster.Dir, 0o700); err != nil {
		return err
	}
	return atomicfile.Write(cluster.Program, program, 0o700)
}

// Describe completes a job's entry for the cluster.
func (l *Lab) Describe(job Job, entry slurm.Job) (_ slurm.Job, err error) {
	job.Version, job.Cache = jobVersion, l.Cache
	entry.Key, entry.Done = job.Key, func() bool { return l.Cache.Get(job.Key, new(json.RawMessage)) }
	entry.File, err = json.Marshal(job)
	return entry, err
}

// Work does the job in a file, and stores its result. trial does a search's.
func (l *Lab) Work(ctx context.Context, path string, trial func(context.Context, defenses.Registry, sample.Data, json.RawMessage) (any, error)) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	var job Job
	if err := json.Unmarshal(text, &job); err != nil || job.Version != jobVersion || (job.Piece == nil) == (job.Trial == nil) || job.Cache == "" {
		return errors.Join(fmt.Errorf("%s is not a job of version %d", path, jobVersion), err)
	}
	if _, err := l.OpenCache(experiment.CacheChoice{Dir: string(job.Cache)}); err != nil {
		return err
	}
	_, err = cache.Once(ctx, l.Cache, job.Key, func(string) (any, error) {
		data, whole, err := job.Data.Open(ctx)
		if err != nil {
			return nil, err
		}
		defer whole.Close()
		if job.Piece == nil {
			return trial(ctx, l.Defenses, data, job.Trial)
		}
		return l.do(ctx, data, *job.Piece, job.Key)
	})
	return err
}
