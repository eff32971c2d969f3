package shaped

import (
	"sync"
	"time"
)

// waiter is a condition variable whose waits can time out. Its lock guards it.
type waiter struct {
	sync.Cond
	deadline time.Time
	timer    *time.Timer
}

// setDeadline applies to present and future waits. The zero time means none.
func (w *waiter) setDeadline(t time.Time) {
	w.deadline = t
	if w.timer != nil {
		w.timer.Stop()
	}
	switch {
	case t.IsZero():
	case w.timer != nil:
		w.timer.Reset(time.Until(t))
	default:
		w.timer = time.AfterFunc(time.Until(t), func() {
			w.L.Lock()
			defer w.L.Unlock()
			w.Broadcast()
		})
	}
}

func (w *waiter) expired() bool { return !w.deadline.IsZero() && time.Until(w.deadline) <= 0 }
