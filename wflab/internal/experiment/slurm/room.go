package slurm

import (
	"context"
	"fmt"
	"regexp"
	"time"
)

// How long to wait for room while none of the user's jobs is in the way.
const (
	// Other people's jobs may fill a shared limit, and ended ones count against
	// MaxJobCount until Slurm forgets them, by default after five minutes.
	longPatience = 30 * time.Minute
	// This is for a limit that has let no job through, and so may be 0.
	shortPatience = time.Minute
)

var (
	// A QOS's or an association's cap, such as QOSMaxSubmitJobPerUserLimit.
	submitLimit = regexp.MustCompile(`(Max|Grp)Submit`)
	// MaxJobCount, or a controller that is too busy.
	clusterFull = regexp.MustCompile(`MaxJobCount|temporarily (unable|unavailable|disabled)|job queue full|Unable to create job record`)
	// Slurm says this of every limit. A line before it names which, if the release is not old.
	somePolicy = regexp.MustCompile(`violates accounting/QOS policy`)
	namedLimit = regexp.MustCompile(`error: (QOS|Assoc|Max)[A-Z]\w+`)
)

// isForWantOfRoom reports whether sbatch may take fewer jobs, or these ones later.
func isForWantOfRoom(refusal error) bool {
	text := refusal.Error()
	return submitLimit.MatchString(text) || clusterFull.MatchString(text) || somePolicy.MatchString(text) && !namedLimit.MatchString(text)
}

// roomWait decides how long a refusal is waited out.
type roomWait struct {
	since time.Time // when a job of the user's was last in the way
	told  bool
}

// check returns an error once waiting is of no more use.
func (w *roomWait) check(ctx context.Context, b *batch) error {
	if b.refusal != nil && !w.told {
		w.told = true
		fmt.Fprintf(b.Log, "%v\nKeep this running: it submits the other %d jobs as Slurm takes them.\n", b.refusal, b.count(isUnsent))
	}
	if b.refusal == nil || w.since.IsZero() || b.count(isQueued) > 0 || isForWantOfRoom(b.refusal) && b.userHasJobs(ctx) {
		w.since = time.Now()
		return nil
	}
	patience := shortPatience
	if isForWantOfRoom(b.refusal) && b.accepted || clusterFull.MatchString(b.refusal.Error()) {
		patience = longPatience
	}
	if time.Since(w.since) < patience {
		return nil
	}
	return fmt.Errorf("%w\nSlurm has refused even a single job for %v, and you have no job that is about to make room. "+
		"Check --sbatch against your account's limits. The same command submits the %d jobs that are left", b.refusal, patience, b.count(isUnsent))
}
