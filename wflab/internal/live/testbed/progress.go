package testbed

import (
	"context"
	"fmt"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/recording"
)

const progressEvery = 30 * time.Second

// showProgress tells log how far the job is, until stop is called. It counts
// files, since the clients may lie in other containers.
func (j Job) showProgress(ctx context.Context, log func(string)) (stop func()) {
	count := func() (missing, total int) {
		parts, _ := recording.List(j.Dir) // the clients meet any fault too
		for _, part := range parts {
			missing, total = missing+j.Missing(part), total+j.Size()
		}
		return missing, total
	}
	ctx, cancel := context.WithCancel(ctx)
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		start := time.Now()
		missing, total := count()
		for before, shown := total-missing, total-missing; ; {
			select {
			case <-ctx.Done():
				return
			case <-time.After(progressEvery):
			}
			if missing, total = count(); total-missing > shown {
				shown = total - missing
				left := time.Since(start).Minutes() * float64(missing) / float64(shown-before)
				log(fmt.Sprintf("%d of %d visits are recorded; about %.0f min to go", shown, total, left))
			}
		}
	}()
	return func() { cancel(); <-ended }
}
