package testbed

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/recording"
)

const progressEvery = 30 * time.Second

// showProgress tells log how far the job is with some transports, until stop is
// called. It counts files, since the clients may lie in other containers.
func (j Job) showProgress(ctx context.Context, transports []string, log func(string)) (stop func()) {
	count := func() (missing, total int) {
		parts, _ := recording.List(j.Dir) // the clients meet any fault too
		for _, part := range parts {
			if slices.Contains(transports, part.Defense()) {
				missing, total = missing+j.Missing(part), total+j.Size()
			}
		}
		return missing, total
	}
	ctx, cancel := context.WithCancel(ctx)
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		var start time.Time // of the pace, which leaves out the wait for the first visits
		missing, total := count()
		for before, shown := 0, total-missing; ; {
			select {
			case <-ctx.Done():
				return
			case <-time.After(progressEvery):
			}
			if missing, total = count(); total-missing <= shown {
				continue
			}
			shown = total - missing
			line := fmt.Sprintf("%d of %d visits are recorded", shown, total)
			if start.IsZero() {
				start, before = time.Now(), shown
			} else {
				line += fmt.Sprintf("; about %.0f min to go", time.Since(start).Minutes()*float64(missing)/float64(shown-before))
			}
			log(line)
		}
	}()
	return func() { cancel(); <-ended }
}
