// Package beat wakes the senders of many links together, at times that have
// nothing to do with their traffic.
//
// Go's own timers would not do. They fire up to a millisecond late, unless
// something else wakes the process, as real data from tor does. A beat has the
// kernel's timer instead, and comes late by a random time that covers what is left.
package beat

import (
	"container/heap"
	"math/rand/v2"
	"sync"
	"time"
)

const (
	// period is the least time between beats, and dither the most that one is put off.
	// On a loaded host, real data moves a write by about a hundredth of that.
	period, dither = time.Millisecond, 3 * time.Millisecond
	// restAfter is how long a beat without alarms keeps its goroutine.
	restAfter = 100 * time.Millisecond
)

// Beat owns a goroutine while it has alarms. The zero value is ready.
type Beat struct {
	mu     sync.Mutex
	timer  timer // nil while there is no goroutine
	epoch  time.Time
	armed  int64 // the beat for which the timer is set, or 0 for none
	alarms alarms
}

// timer has one waiter, and may be reset meanwhile.
type timer interface {
	reset(time.Duration)
	wait()
	close()
}

// Alarm tells one sender that its time has come. Its user makes one call at a time.
type Alarm struct {
	C chan struct{}

	beat  *Beat
	at    int64       // the number of its beat, or 0 if it is not set
	index int         // in the heap
	exact *time.Timer // without a beat
}

// NewAlarm returns one that rings on b. If that is nil, it rings on time by Go's
// clock, which may be a virtual one.
func NewAlarm(b *Beat) *Alarm { return &Alarm{C: make(chan struct{}, 1), beat: b} }

// Ring puts a value in C at once, unless one is there.
func (a *Alarm) Ring() {
	select {
	case a.C <- struct{}{}:
	default:
	}
}

// Set has the alarm ring at the first beat from a time on, in place of any other.
func (a *Alarm) Set(at time.Time) {
	switch {
	case a.beat != nil:
		a.beat.set(a, at)
	case a.exact == nil:
		a.exact = time.AfterFunc(time.Until(at), a.Ring)
	default:
		a.exact.Reset(time.Until(at))
	}
}

// Stop undoes Set.
func (a *Alarm) Stop() {
	if a.exact != nil {
		a.exact.Stop()
	}
	if b := a.beat; b != nil {
		b.mu.Lock()
		defer b.mu.Unlock()
		if a.at != 0 {
			heap.Remove(&b.alarms, a.index)
			b.arm()
		}
	}
}

func (b *Beat) set(a *Alarm, at time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.timer == nil {
		b.timer, b.epoch = newTimer(), time.Now()
		go b.run(b.timer)
	}
	pending := a.at != 0
	if a.at = 1 + int64(max(at.Sub(b.epoch), time.Since(b.epoch))/period); pending {
		heap.Fix(&b.alarms, a.index)
	} else {
		heap.Push(&b.alarms, a)
	}
	b.arm()
}

// arm sets the timer for the first alarm, unless it is so already.
func (b *Beat) arm() {
	if len(b.alarms) == 0 {
		b.armed = 0
		b.timer.reset(restAfter)
	} else if first := b.alarms[0].at; first != b.armed {
		b.armed = first
		b.timer.reset(time.Duration(first)*period + rand.N(dither) - time.Since(b.epoch))
	}
}

func (b *Beat) run(t timer) {
	defer t.close()
	for more := true; more; more = b.ring() {
		t.wait()
	}
}

// ring reports whether there were any alarms, due or not.
func (b *Beat) ring() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.alarms) == 0 {
		b.timer = nil
		return false
	}
	for now := int64(time.Since(b.epoch) / period); len(b.alarms) > 0 && b.alarms[0].at <= now; {
		heap.Pop(&b.alarms).(*Alarm).Ring()
	}
	b.armed = 0
	b.arm()
	return true
}

// alarms is a heap, with the earliest first.
type alarms []*Alarm

func (h alarms) Len() int           { return len(h) }
func (h alarms) Less(i, j int) bool { return h[i].at < h[j].at }

func (h alarms) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *alarms) Push(a any) {
	a.(*Alarm).index = len(*h)
	*h = append(*h, a.(*Alarm))
}

func (h *alarms) Pop() any {
	last := &(*h)[len(*h)-1]
	a := *last
	*last, *h, a.at = nil, (*h)[:len(*h)-1], 0
	return a
}

// goTimer serves where the kernel's cannot be had.
type goTimer struct{ *time.Timer }

func newGoTimer() timer { return goTimer{time.NewTimer(restAfter)} }

func (t goTimer) reset(d time.Duration) { t.Reset(d) }
func (t goTimer) wait()                 { <-t.C }
func (t goTimer) close()                { t.Stop() }
