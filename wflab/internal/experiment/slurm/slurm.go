// Package slurm runs jobs as Slurm's job arrays. It keeps no state of its own:
// a job is finished when its result is in the cache, and the same jobs always
// give arrays of the same names, by which a later run finds them in the queue.
package slurm

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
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
	// Detach returns ErrDetached once the jobs are queued.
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

// ParseOptions returns sbatch's options from texts that each hold one or more.
// It refuses those that would keep a run from finding or ordering its jobs.
func ParseOptions(texts []string) (options []string, err error) {
	ours := []string{"--array", "--chdir", "--clusters", "--dependency", "--error", "--job-name", "--output", "--test-only", "--wait", "--wrap"}
	for _, text := range texts {
		for option := range strings.SplitSeq(strings.ReplaceAll(strings.TrimSpace(text), " --", "\x00--"), "\x00") {
			option = strings.TrimSpace(option)
			name, _, _ := strings.Cut(option, "=")
			if len(name) < 3 || !strings.HasPrefix(name, "--") || strings.ContainsAny(name, " \t\n") {
				return nil, fmt.Errorf("%q: write sbatch's options in their long form, such as --partition=gpu", option)
			}
			// sbatch takes the start of an option for the whole.
			if slices.ContainsFunc(ours, func(own string) bool { return strings.HasPrefix(own, name) }) {
				return nil, fmt.Errorf("%s cannot be passed on, since wflab names, orders and follows the jobs itself", name)
			}
			options = append(options, option)
		}
	}
	return options, nil
}

// Run returns when every job is finished. It joins those that an earlier run
// queued, and submits only the unfinished. If ctx ends, it cancels them.
func (c Cluster) Run(ctx context.Context, jobs []Job) error {
	b := newBatch(c, jobs)
	if b.refresh(); b.unfinished() == 0 {
		return nil
	}
	err := b.run(ctx)
	if ctx.Err() == nil {
		return err
	}
	if err := b.cancel(ctx); err != nil {
		return fmt.Errorf("interrupted, and the jobs may still be queued: %w", err)
	}
	fmt.Fprintln(c.Log, "Cancelled the jobs. Finished work is kept.")
	return ctx.Err()
}

func (b *batch) run(ctx context.Context) error {
	if err := b.poll(ctx); err != nil {
		return err
	}
	if b.count(isQueued) > 0 {
		fmt.Fprintf(b.Log, "Rejoined the jobs of an earlier run. Their logs are in %s\n", b.dir)
		if err := b.wait(ctx); err != nil {
			return err
		}
	}
	// After a rejoin, these are left only if that run died while it submitted.
	if b.unfinished() == 0 {
		return nil
	}
	if err := b.submit(ctx); err != nil {
		// Arrays that were queued before the fault would run for nobody.
		return errors.Join(err, b.cancel(ctx))
	}
	if err := b.wait(ctx); err != nil {
		return err
	}
	return b.awaitResults(ctx)
}

// command runs one of Slurm's programs. Variables such as SQUEUE_PARTITION would
// hide jobs from it. An interrupt lets it finish, lest a job be queued unseen.
func command(ctx context.Context, name string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), commandTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool {
		return strings.HasPrefix(v, "SQUEUE_") || strings.HasPrefix(v, "SCANCEL_")
	})
	out, err := cmd.Output()
	if failed, ok := errors.AsType[*exec.ExitError](err); ok && len(failed.Stderr) > 0 {
		err = errors.New(strings.TrimSpace(string(failed.Stderr)))
	}
	if err != nil {
		return "", fmt.Errorf("%s failed: %w", name, err)
	}
	return string(out), nil
}
