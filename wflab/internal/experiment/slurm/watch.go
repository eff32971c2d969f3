package slurm

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	commandTimeout      = 2 * time.Minute
	firstPoll, lastPoll = 500 * time.Millisecond, 30 * time.Second
	// A controller that restarts is silent for a while.
	mostSilentPolls = 20
	// NFS may hide a new file from another machine for a minute.
	resultDelay = 90 * time.Second
)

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
	out, err := command(ctx, "squeue", "--user="+strconv.Itoa(os.Getuid()), "--name="+strings.Join(names, ","),
		"--all", "--states=all", "--array", "--noheader", "--format=%j %F %K %T")
	if err != nil {
		return err
	}
	b.read(out)
	b.refresh()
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

// wait returns when no job is queued. It names each failure as it happens, and
// lets the other jobs go on, since their work is kept.
func (b *batch) wait(ctx context.Context) error {
	if b.Detach {
		return ErrDetached
	}
	start, shown, silent, failures := time.Now(), "", 0, 0
	for {
		// Short jobs are seen soon, and long ones spare the controller.
		if err := sleep(ctx, min(max(time.Since(start)/20, firstPoll), lastPoll)); err != nil {
			return err
		}
		if err := b.poll(ctx); err != nil {
			if silent++; silent == mostSilentPolls {
				return fmt.Errorf("%w\nThe jobs may still be queued: run the same command again to follow them", err)
			}
			continue
		}
		silent = 0
		for _, t := range b.tasks() {
			if !t.done && !t.reported && isEndedBadly(t.state) && t.started() {
				t.reported, failures = true, failures+1
				fmt.Fprintf(b.Log, "%s: %s. Its log is %s.log\n", t.About, t.state, t.stem)
			}
		}
		queued, running, total := b.count(isQueued), b.count(isRunning), len(b.tasks())
		if news := fmt.Sprintf("jobs: %d of %d finished, %d running, %d waiting", total-b.unfinished(), total, running, queued-running); news != shown {
			shown = news
			fmt.Fprintln(b.Log, news)
		}
		switch {
		case queued > 0:
		case failures > 0:
			return b.incomplete()
		default:
			return nil
		}
	}
}

func (t *task) started() bool {
	_, err := os.Stat(t.stem + ".log")
	return err == nil
}

// awaitResults follows the last job's end.
func (b *batch) awaitResults(ctx context.Context) error {
	wellEnded := func(t *task) bool { return !t.done && t.state == "COMPLETED" }
	for deadline := time.Now().Add(resultDelay); b.count(wellEnded) > 0 && time.Now().Before(deadline); b.refresh() {
		if err := sleep(ctx, time.Second); err != nil {
			return err
		}
	}
	if b.unfinished() > 0 {
		return b.incomplete()
	}
	return nil
}

func (b *batch) incomplete() error {
	const again = "The same command runs only the unfinished ones again"
	count := fmt.Sprintf("%d of %d jobs did not finish", b.unfinished(), len(b.tasks()))
	for _, t := range b.tasks() {
		if !t.done && t.started() {
			return fmt.Errorf("%s. The first is %s; see %s.log\n%s", count, t.About, t.stem, again)
		}
	}
	return errors.New(count + ", and none of them left a log: they were cancelled, or the nodes cannot see the --cache folder.\n" + again)
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
