package simulator

// fifo is a queue on a ring, whose length is a power of two.
type fifo[T any] struct {
	ring        []T
	head, count int
}

func (f *fifo[T]) push(item T) {
	if f.count == len(f.ring) {
		grown := make([]T, max(4, 2*len(f.ring)))
		copy(grown[copy(grown, f.ring[f.head:]):], f.ring[:f.head])
		f.ring, f.head = grown, 0
	}
	f.ring[(f.head+f.count)&(len(f.ring)-1)] = item
	f.count++
}

func (f *fifo[T]) first() *T { return &f.ring[f.head] }

func (f *fifo[T]) pop() T {
	item := f.ring[f.head]
	f.head = (f.head + 1) & (len(f.ring) - 1)
	f.count--
	return item
}
