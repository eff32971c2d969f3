package slurm

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/chameleon-pt/chameleon/common/atomicfile"
)

// arraySize keeps within Slurm's default MaxArraySize.
const arraySize = 1000

// script holds no text of the user's: the paths reach it as arguments.
const script = `#!/bin/sh
exec >>"$2-$SLURM_ARRAY_TASK_ID.log" 2>&1
echo "job $SLURM_JOB_ID on $SLURMD_NODENAME"
exec "$1" job "$2-$SLURM_ARRAY_TASK_ID.json"
`

// batch is the jobs of one run. A job's array and index do not depend on which
// others are finished.
type batch struct {
	Cluster
	dir    string
	arrays []*array // by stage
}

type array struct {
	name  string
	tasks []*task // all of one stage and kind
}

type task struct {
	Job
	stem     string // of its file and its log
	done     bool
	id       int    // of the newest array that held it
	state    string // there, or empty if Slurm does not know it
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
	b, seen := &batch{Cluster: c, dir: filepath.Join(c.Dir, id)}, map[string]bool{}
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
		open.tasks = append(open.tasks, &task{Job: job, stem: fmt.Sprintf("%s-%d", filepath.Join(b.dir, open.name), len(open.tasks))})
	}
	return b
}

func (b *batch) tasks() (all []*task) {
	for _, a := range b.arrays {
		all = append(all, a.tasks...)
	}
	return all
}

func (b *batch) count(wanted func(*task) bool) int {
	return len(slices.DeleteFunc(b.tasks(), func(t *task) bool { return !wanted(t) }))
}

func (b *batch) unfinished() int { return b.count(func(t *task) bool { return !t.done }) }

func (b *batch) refresh() {
	for _, t := range b.tasks() {
		t.done = t.done || t.Done()
	}
}

func (b *batch) submit(ctx context.Context) error {
	if err := os.MkdirAll(b.dir, 0o700); err != nil {
		return err
	}
	scriptPath := filepath.Join(b.dir, "job.sh")
	if err := atomicfile.Write(scriptPath, []byte(script), 0o600); err != nil {
		return err
	}
	var earlier, queued []string // ids of the lower stages' arrays, and of all
	for i, a := range b.arrays {
		if i > 0 && a.tasks[0].Stage > b.arrays[i-1].tasks[0].Stage {
			earlier = slices.Clone(queued)
		}
		indexes, err := a.writeFiles()
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		if indexes == "" {
			continue
		}
		args := append([]string{"--requeue"}, b.Options...)
		if a.tasks[0].PyTorch {
			args = append(args, b.PyTorchOptions...)
		}
		if len(earlier) > 0 {
			args = append(args, "--dependency=afterok:"+strings.Join(earlier, ":"), "--kill-on-invalid-dep=yes")
		}
		args = append(args, "--parsable", "--output="+os.DevNull, "--job-name="+a.name, "--array="+indexes)
		out, err := command(ctx, "sbatch", append(args, scriptPath, b.Program, filepath.Join(b.dir, a.name))...)
		if err != nil {
			return err
		}
		id, _, _ := strings.Cut(strings.TrimSpace(out), ";")
		if _, err := strconv.Atoi(id); err != nil {
			return fmt.Errorf("sbatch answered %q, and no job's number", out)
		}
		queued = append(queued, id)
	}
	fmt.Fprintf(b.Log, "Submitted %d jobs, as Slurm's %s. Their logs are in %s\n", b.unfinished(), strings.Join(queued, ", "), b.dir)
	return nil
}

// writeFiles readies the unfinished tasks, and returns their indexes as ranges.
func (a *array) writeFiles() (string, error) {
	var ranges []string
	first := 0
	for i, t := range a.tasks {
		if t.done {
			first = i + 1
			continue
		}
		if err := os.WriteFile(t.stem+".json", t.File, 0o600); err != nil {
			return "", err
		}
		// A log then tells that this submission started the job.
		_ = os.Rename(t.stem+".log", t.stem+".log.old")
		if i+1 == len(a.tasks) || a.tasks[i+1].done {
			ranges = append(ranges, fmt.Sprintf("%d-%d", first, i))
		}
	}
	return strings.Join(ranges, ","), nil
}

func (b *batch) cancel(ctx context.Context) error {
	for _, a := range b.arrays {
		if _, err := command(ctx, "scancel", "--user="+strconv.Itoa(os.Getuid()), "--name="+a.name); err != nil {
			return err
		}
	}
	return nil
}
