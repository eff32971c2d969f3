package slurm

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/chameleon-pt/chameleon/common/atomicfile"
)

// script holds no text of the user's: the paths reach it as arguments.
const script = `#!/bin/sh
exec >>"$2-$SLURM_ARRAY_TASK_ID.log" 2>&1
echo "job $SLURM_JOB_ID on $SLURMD_NODENAME"
exec "$1" job "$2-$SLURM_ARRAY_TASK_ID.json"
`

func isUnsent(t *task) bool { return !t.sent && !t.done }

// isLost reports whether a task has left the queue with no result to come.
func isLost(t *task) bool { return t.sent && !t.done && !isQueued(t) && t.state != "COMPLETED" }

func (b *batch) scriptPath() string { return filepath.Join(b.dir, "job.sh") }

// writeFiles readies the tasks that are yet to be submitted.
func (b *batch) writeFiles() error {
	if err := os.MkdirAll(b.dir, 0o700); err != nil {
		return err
	}
	for _, t := range only(b.tasks(), isUnsent) {
		if err := os.WriteFile(t.stem+".json", t.File, 0o600); err != nil {
			return err
		}
		// A log then tells that this run started the job.
		_ = os.Rename(t.stem+".log", t.stem+".log.old")
	}
	return atomicfile.Write(b.scriptPath(), []byte(script), 0o600)
}

// submit queues tasks in order until sbatch refuses, and notes that refusal. Slurm
// does not say how much room there is, so the portion halves and doubles to find it.
func (b *batch) submit(ctx context.Context) error {
	var ids []string
	count := 0
	b.refusal = nil
	for b.refusal == nil && ctx.Err() == nil {
		a, tasks := b.nextPortion()
		if len(tasks) == 0 {
			break
		}
		out, err := b.command(ctx, "sbatch", b.arguments(a, tasks)...)
		if err != nil {
			if isForWantOfRoom(err) && len(tasks) > 1 {
				b.portion = len(tasks) / 2
			} else {
				b.refusal = err
			}
			continue
		}
		number, _, _ := strings.Cut(strings.TrimSpace(out), ";")
		id, err := strconv.Atoi(number)
		if err != nil {
			return fmt.Errorf("sbatch answered %q, and no job's number", out)
		}
		for _, t := range tasks {
			t.sent, t.id, t.state = true, id, "PENDING"
		}
		ids, count, b.portion = append(ids, number), count+len(tasks), min(2*b.portion, arraySize)
	}
	if count > 0 && !b.accepted {
		b.accepted = true
		fmt.Fprintf(b.Log, "Submitted %d jobs, as Slurm's %s. Their logs are in %s\n", count, strings.Join(ids, ", "), b.dir)
	}
	return ctx.Err()
}

// nextPortion returns no tasks of a stage that follows a lost one.
func (b *batch) nextPortion() (*array, []*task) {
	lost := only(b.tasks(), isLost)
	for _, a := range b.arrays {
		if len(lost) > 0 && lost[0].Stage < a.tasks[0].Stage {
			break
		}
		if tasks := only(a.tasks, isUnsent); len(tasks) > 0 {
			return a, tasks[:min(len(tasks), b.portion)]
		}
	}
	return nil, nil
}

func (b *batch) arguments(a *array, tasks []*task) []string {
	args := append([]string{"--requeue"}, b.Options...)
	if tasks[0].PyTorch {
		args = append(args, b.PyTorchOptions...)
	}
	if ids := b.queuedBefore(tasks[0].Stage); len(ids) > 0 {
		args = append(args, "--dependency=afterok:"+strings.Join(ids, ":"), "--kill-on-invalid-dep=yes")
	}
	return append(args, "--parsable", "--output="+os.DevNull, "--job-name="+a.name, "--array="+ranges(tasks),
		b.scriptPath(), b.Program, filepath.Join(b.dir, a.name))
}

// queuedBefore returns the submissions that a stage must wait for. It leaves out
// those that have ended, since Slurm forgets them, and then refuses their numbers.
func (b *batch) queuedBefore(stage int) (ids []string) {
	for _, t := range b.tasks() {
		if id := strconv.Itoa(t.id); t.Stage < stage && !t.done && isQueued(t) && !slices.Contains(ids, id) {
			ids = append(ids, id)
		}
	}
	return ids
}

// ranges gives the tasks' indexes as in "0-1,3-3".
func ranges(tasks []*task) string {
	var all []string
	first := 0
	for i, t := range tasks {
		if i+1 == len(tasks) || tasks[i+1].index != t.index+1 {
			all, first = append(all, fmt.Sprintf("%d-%d", tasks[first].index, t.index)), i+1
		}
	}
	return strings.Join(all, ",")
}
