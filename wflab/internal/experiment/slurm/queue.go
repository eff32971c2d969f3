package slurm

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
)

func thisUser() string { return "--user=" + strconv.Itoa(os.Getuid()) }

func isRunning(t *task) bool { return t.state == "RUNNING" }

func isQueued(t *task) bool { return t.state != "" && t.state != "COMPLETED" && !isEndedBadly(t.state) }

func isEndedBadly(state string) bool {
	return slices.Contains([]string{"BOOT_FAIL", "CANCELLED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT"}, state)
}

// poll asks Slurm first, so that a job which it calls ended has its result by then.
func (b *batch) poll(ctx context.Context) error {
	var names []string
	for _, a := range b.arrays {
		names = append(names, a.name)
	}
	out, err := b.command(ctx, "squeue", thisUser(), "--name="+strings.Join(names, ","),
		"--all", "--states=all", "--array", "--noheader", "--format=%j %F %K %T")
	if err != nil {
		return err
	}
	b.read(out)
	b.refresh()
	for _, t := range b.tasks() {
		t.sent = t.sent || isQueued(t)
	}
	return nil
}

// read takes squeue's lines. A cancelled array that never started is one line,
// with a range for its index; its jobs are then unknown, as forgotten ones are.
func (b *batch) read(lines string) {
	for _, t := range b.tasks() {
		t.state = ""
	}
	for line := range strings.Lines(lines) {
		var (
			name, state string
			id, index   int
		)
		if _, err := fmt.Sscanf(line, "%s %d %d %s", &name, &id, &index, &state); err != nil {
			continue
		}
		at := slices.IndexFunc(b.arrays, func(a *array) bool { return a.name == name })
		if at >= 0 && index >= 0 && index < len(b.arrays[at].tasks) {
			if t := b.arrays[at].tasks[index]; id >= t.id {
				t.id, t.state = id, state
			}
		}
	}
}

// userHasJobs reports whether the user has a job of any name that will leave the
// queue by itself.
func (b *batch) userHasJobs(ctx context.Context) bool {
	out, _ := b.command(ctx, "squeue", thisUser(), "--all", "--noheader", "--format=%T %r")
	for line := range strings.Lines(out) {
		stuck := strings.Contains(line, "JobHeld") || strings.Contains(line, "DependencyNeverSatisfied")
		if strings.Contains(line, "RUNNING") || strings.Contains(line, "PENDING") && !stuck {
			return true
		}
	}
	return false
}

func (b *batch) cancel(ctx context.Context) error {
	for _, a := range b.arrays {
		if _, err := b.command(ctx, "scancel", thisUser(), "--name="+a.name); err != nil {
			return err
		}
	}
	return nil
}
