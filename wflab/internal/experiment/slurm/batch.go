package slurm

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
)

// arraySize keeps within Slurm's default MaxArraySize.
const arraySize = 1000

// batch is the jobs of one run. A job's array and index do not depend on which
// others are finished.
type batch struct {
	Cluster
	command func(ctx context.Context, name string, args ...string) (string, error)
	dir     string
	arrays  []*array // by stage

	portion  int   // how many tasks to offer sbatch at once
	accepted bool  // sbatch has taken some
	refusal  error // why it took no more at the last try
}

// array is a name in the queue. It may be submitted in several portions.
type array struct {
	name  string
	tasks []*task // all of one stage and kind
}

type task struct {
	Job
	index int    // in its array
	stem  string // of its file and its log
	done  bool
	sent  bool   // this run submitted it, or took it over
	id    int    // of the newest submission that held it
	state string // there, or empty if Slurm does not know it

	failed   bool // it has ended badly, though it may have been requeued since
	reported bool
}

func newBatch(c Cluster, jobs []Job) *batch {
	jobs = slices.Clone(jobs)
	slices.SortStableFunc(jobs, func(a, b Job) int { return cmp.Or(a.Stage-b.Stage, strings.Compare(a.Kind, b.Kind)) })
	hash := sha256.New()
	fmt.Fprintln(hash, c.Dir)
	for _, job := range jobs {
		fmt.Fprintln(hash, job.Key)
	}
	id := fmt.Sprintf("%.6x", hash.Sum(nil))
	b, seen := &batch{Cluster: c, command: command, dir: filepath.Join(c.Dir, id), portion: arraySize}, map[string]bool{}
	var open *array
	for _, job := range jobs {
		if seen[job.Key] {
			continue
		}
		seen[job.Key] = true
		if open == nil || len(open.tasks) == arraySize || open.tasks[0].Stage != job.Stage || open.tasks[0].Kind != job.Kind {
			open = &array{name: fmt.Sprintf("wflab-%s-%d-%s", id, len(b.arrays), job.Kind)}
			b.arrays = append(b.arrays, open)
		}
		index := len(open.tasks)
		open.tasks = append(open.tasks, &task{Job: job, index: index, stem: fmt.Sprintf("%s-%d", filepath.Join(b.dir, open.name), index)})
	}
	return b
}

func (b *batch) tasks() (all []*task) {
	for _, a := range b.arrays {
		all = append(all, a.tasks...)
	}
	return all
}

func (b *batch) count(wanted func(*task) bool) int { return len(only(b.tasks(), wanted)) }

func only(tasks []*task, wanted func(*task) bool) []*task {
	return slices.DeleteFunc(slices.Clone(tasks), func(t *task) bool { return !wanted(t) })
}

func (b *batch) unfinished() int { return b.count(func(t *task) bool { return !t.done }) }

func (b *batch) refresh() {
	for _, t := range b.tasks() {
		t.done = t.done || t.Done()
	}
}
