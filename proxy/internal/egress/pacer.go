package egress

import (
	"slices"
	"sort"
	"sync"
	"time"
)

const (
	// A turn is worth about turnTime of the rate. It holds whole TCP segments, so
	// the last segment of a write keeps the length that obfs4 drew for it.
	segment  = 1448
	turnTime = time.Millisecond
	// burstTime is how much unused rate is saved up.
	burstTime = 100 * time.Millisecond
)

// pacer shares a rate by start-time fair queueing (Goyal et al., SIGCOMM 1996).
// Links that want more than their share get equal bytes, whatever the size of
// their writes, and a link that wants less goes first.
type pacer struct {
	rate float64 // bytes a second

	mu      sync.Mutex
	paidAt  time.Time // when the rate catches up with what was granted
	served  int64     // the start of the last turn granted
	waiting []*flow   // by start
	timer   *time.Timer
}

// flow is one link's place with the pacer. It has one turn at a time.
type flow struct {
	start, end int64 // of the turn, in bytes that a link always busy would have sent
	granted    chan struct{}
}

func newPacer(rate float64) *pacer {
	p := &pacer{rate: rate}
	p.timer = time.AfterFunc(time.Hour, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.dispatch(time.Now())
	})
	p.timer.Stop()
	return p
}

// request returns how many of the bytes may leave once f.granted has a value.
func (p *pacer) request(f *flow, bytes int) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	now, worth := time.Now(), turnTime
	if len(p.waiting) == 0 {
		worth = max(worth, min(now.Sub(p.paidAt), burstTime))
	}
	bytes = int(min(int64(bytes), max(1, int64(p.rate*worth.Seconds()/segment))*segment))
	if f.granted == nil {
		f.granted = make(chan struct{}, 1)
	}
	f.start = max(f.end, p.served)
	f.end = f.start + int64(bytes)
	place := sort.Search(len(p.waiting), func(i int) bool { return p.waiting[i].start > f.start })
	p.waiting = slices.Insert(p.waiting, place, f)
	p.dispatch(now)
	return bytes
}

// withdraw gives up a turn, granted or not.
func (p *pacer) withdraw(f *flow) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if i := slices.Index(p.waiting, f); i >= 0 {
		p.waiting, f.end = slices.Delete(p.waiting, i, i+1), f.start
	} else {
		<-f.granted
	}
}

func (p *pacer) dispatch(now time.Time) {
	if earliest := now.Add(-burstTime); p.paidAt.Before(earliest) {
		p.paidAt = earliest
	}
	for len(p.waiting) > 0 && !p.paidAt.After(now) {
		f := p.waiting[0]
		p.waiting, p.served = slices.Delete(p.waiting, 0, 1), f.start
		p.paidAt = p.paidAt.Add(time.Duration(float64(f.end-f.start) / p.rate * float64(time.Second)))
		f.granted <- struct{}{}
	}
	if len(p.waiting) > 0 {
		p.timer.Reset(p.paidAt.Sub(now))
	}
}

// share returns the bytes a second that one more busy link would get now.
func (p *pacer) share() float64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.rate / float64(len(p.waiting)+1)
}
