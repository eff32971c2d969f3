// Package replay remembers handshakes, so that a recorded one gets no answer.
package replay

import (
	"sync"
	"time"
)

const (
	// lifetime is how long a request stays valid: its own hour, and one on
	// either side.
	lifetime = 3 * time.Hour
	capacity = 100 * 1024
)

// Filter is the memory of one bridge. It is safe for concurrent use. When it is
// full, it forgets the oldest handshake.
type Filter struct {
	mu    sync.Mutex
	known map[[16]byte]struct{}
	queue []entry // oldest first
}

type entry struct {
	mac [16]byte
	// expires is in Unix seconds, because the wall clock decides which requests
	// are valid. If it is set back, entries live longer.
	expires int64
}

// NewFilter returns an empty filter.
func NewFilter() *Filter { return &Filter{known: map[[16]byte]struct{}{}} }

// Seen records a request's MAC, and reports whether it was already known. Only
// valid MACs belong here, or anyone could flush the filter.
func (f *Filter) Seen(now time.Time, mac [16]byte) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	for len(f.queue) > 0 && f.queue[0].expires < now.Unix() {
		f.forgetOldest()
	}
	if _, ok := f.known[mac]; ok {
		return true
	}
	if len(f.queue) == capacity {
		f.forgetOldest()
	}
	f.known[mac] = struct{}{}
	f.queue = append(f.queue, entry{mac, now.Add(lifetime).Unix()})
	return false
}

func (f *Filter) forgetOldest() {
	delete(f.known, f.queue[0].mac)
	f.queue = f.queue[1:]
}
