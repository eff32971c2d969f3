package slurm

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"
)

const (
	firstPoll, lastPoll = 500 * time.Millisecond, 30 * time.Second
	// A controller that restarts is silent for a while.
	mostSilentPolls = 20
	// NFS may hide a new file from another machine for a minute.
	resultDelay = 90 * time.Second
)

// follow returns when every job is finished, or no more can be. It lets the others
// go on after a failure, since their work is kept.
func (b *batch) follow(ctx context.Context) error {
	start, shown, silent, wasIdle := time.Now(), "", 0, false
	var room roomWait
	for b.unfinished() > 0 {
		if err := room.check(ctx, b); err != nil {
			return err
		}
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
		b.reportFailures()
		b.reviveDependents()
		if err := b.submit(ctx); err != nil {
			return err
		}
		if news := b.progress(); news != shown {
			shown = news
			fmt.Fprintln(b.Log, news)
		}
		// It takes two looks, since a job that is being requeued shows as ended first.
		idle := b.count(isQueued) == 0 && b.refusal == nil
		if idle && wasIdle {
			return b.awaitResults(ctx)
		}
		wasIdle = idle
	}
	return nil
}

func (b *batch) progress() string {
	queued, running, total := b.count(isQueued), b.count(isRunning), len(b.tasks())
	news := fmt.Sprintf("jobs: %d of %d finished, %d running, %d waiting", total-b.unfinished(), total, running, queued-running)
	if unsent := b.count(isUnsent); unsent > 0 {
		news += fmt.Sprintf(", %d not yet submitted", unsent)
	}
	return news
}

func (b *batch) reportFailures() {
	for _, t := range b.tasks() {
		failed := t.sent && isEndedBadly(t.state) && t.started()
		if failed && !t.done && !t.reported {
			fmt.Fprintf(b.Log, "%s: %s. Its log is %s.log\n", t.About, t.state, t.stem)
		}
		t.failed, t.reported = t.failed || failed, failed
	}
}

// reviveDependents has those jobs submitted again that Slurm dropped for a failure
// which has since been made good.
func (b *batch) reviveDependents() {
	if b.count(isQueued) > 0 {
		return
	}
	for _, cause := range only(b.tasks(), func(t *task) bool { return t.failed && t.done }) {
		cause.failed = false
		for _, t := range b.tasks() {
			if t.Stage > cause.Stage && isLost(t) && !t.started() {
				t.sent = false
			}
		}
	}
}

func (t *task) started() bool {
	_, err := os.Stat(t.stem + ".log")
	return err == nil
}

// awaitResults follows the last job's end.
func (b *batch) awaitResults(ctx context.Context) error {
	wellEnded := func(t *task) bool { return t.sent && !t.done && t.state == "COMPLETED" }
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
