package simulator

import (
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
)

// pipe carries items in order, through a bottleneck and then a delay.
type pipe[T any] struct {
	delay, perItem time.Duration
	busyUntil      time.Duration
	heldUntil      time.Duration // nothing that is put from now on arrives earlier
	flights        fifo[flight[T]]
}

type flight[T any] struct {
	arrives time.Duration
	item    T
}

// newPipe takes a rate in bits a second, or 0 for no bottleneck.
func newPipe[T any](delay time.Duration, rate float64, itemBytes int) pipe[T] {
	p := pipe[T]{delay: delay}
	if rate > 0 {
		p.perItem = time.Duration(float64(8*itemBytes) / rate * float64(time.Second))
	}
	return p
}

// put returns when the item has passed the bottleneck.
func (p *pipe[T]) put(now time.Duration, item T) time.Duration {
	p.busyUntil = max(p.busyUntil, now) + p.perItem
	p.flights.push(flight[T]{max(p.busyUntil+p.delay, p.heldUntil), item})
	return p.busyUntil
}

func (p *pipe[T]) nextArrival() time.Duration {
	if p.flights.count == 0 {
		return scheduler.Never
	}
	return p.flights.first().arrives
}

func (p *pipe[T]) take() T { return p.flights.pop().item }
