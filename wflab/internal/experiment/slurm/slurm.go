// Package slurm runs jobs as Slurm's job arrays. It keeps no state of its own:
// a job is finished when its result is in the cache, and the same jobs always
// give arrays of the same names, by which a later run finds them in the queue.
package slurm

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"strings"
)

// Job is one run of the program, as: PROGRAM job FILE.
type Job struct {
	// Key names all that the result depends on.
	Key string
	// About is for messages. Kind is a plain word for the names of arrays.
	About, Kind string
	// Stage makes it wait for the jobs of every lower one.
	Stage   int
	PyTorch bool
	File    []byte
	Done    func() bool
}

// Cluster says how jobs are submitted.
type Cluster struct {
	// Dir and Program are absolute, and on a file system that the nodes share.
	Dir, Program string
	// Options go to sbatch. PyTorchOptions follow them for the jobs that train.
	Options, PyTorchOptions []string
	// Detach returns ErrDetached once as many jobs are queued as Slurm takes.
	Detach bool
	Log    io.Writer
}

// ErrDetached says that jobs are in the queue, and that nobody waits for them.
var ErrDetached = errors.New("the jobs are queued; run the same command again to follow them")

// Available returns an error if this machine cannot submit jobs.
func Available() error {
	for _, program := range []string{"sbatch", "squeue", "scancel"} {
		if _, err := exec.LookPath(program); err != nil {
			return fmt.Errorf("%s is not installed: run this on the cluster's login node", program)
		}
	}
	return nil
}

// Run returns when every job is finished. It joins those that an earlier run
// queued, and submits the other unfinished ones as Slurm has room for them. If
// ctx ends, it cancels them.
func (c Cluster) Run(ctx context.Context, jobs []Job) error { return newBatch(c, jobs).run(ctx) }

func (b *batch) run(ctx context.Context) error {
	if b.refresh(); b.unfinished() == 0 {
		return nil
	}
	err := b.start(ctx)
	if err == nil {
		err = b.follow(ctx)
	}
	if ctx.Err() == nil {
		return err
	}
	if err := b.cancel(ctx); err != nil {
		return fmt.Errorf("interrupted, and the jobs may still be queued: %w", err)
	}
	fmt.Fprintln(b.Log, "Cancelled the jobs. Finished work is kept.")
	return ctx.Err()
}

// start takes over the jobs of an earlier run, and submits those that fit.
func (b *batch) start(ctx context.Context) error {
	if ignored := ignoredVariables(); len(ignored) > 0 {
		fmt.Fprintf(b.Log, "Ignoring %s, since %s.\n", strings.Join(ignored, " and "), whyOwned)
	}
	if err := b.poll(ctx); err != nil {
		return err
	}
	rejoined := b.count(isQueued) > 0
	if rejoined {
		fmt.Fprintf(b.Log, "Rejoined the jobs of an earlier run. Their logs are in %s\n", b.dir)
		for _, t := range b.tasks() {
			// Its failures are to be reported, and not tried again unseen.
			t.sent = t.sent || t.state != "" && t.started()
		}
	}
	if err := b.writeFiles(); err != nil {
		return err
	}
	if err := b.submit(ctx); err != nil {
		return err
	}
	if b.refusal != nil && !isForWantOfRoom(b.refusal) && !rejoined {
		// The options are at fault, so the arrays before this one would run for nobody.
		return errors.Join(b.refusal, b.cancel(ctx))
	}
	if b.Detach {
		return b.detach()
	}
	return nil
}

func (b *batch) detach() error {
	switch left := b.count(isUnsent); {
	case b.refusal != nil && (b.count(isQueued) == 0 || !isForWantOfRoom(b.refusal)):
		return fmt.Errorf("%w\n%d jobs are not submitted. Without --detach, wflab waits for room in the queue", b.refusal, left)
	case left > 0:
		fmt.Fprintf(b.Log, "%d jobs are NOT submitted yet. Only this command submits them: run it again later, or without --detach.\n", left)
	}
	return ErrDetached
}
