package shaped

import "sync"

// batchFrames is how many frames a buffer holds.
const batchFrames = 112

// buffer is the unit of borrowed memory. An idle connection holds none.
type buffer struct {
	next       *buffer // first, so that the collector looks no further
	start, end int
	bytes      [batchFrames * frameSize]byte
}

type bufferPool struct{ pool, outboxes sync.Pool }

func (p *bufferPool) get() *buffer {
	if b, ok := p.pool.Get().(*buffer); ok {
		return b
	}
	return new(buffer)
}

func (p *bufferPool) put(b *buffer) {
	b.start, b.end, b.next = 0, 0, nil
	p.pool.Put(b)
}

// byteQueue is first in, first out. Its user bounds it.
type byteQueue struct {
	buffers    *bufferPool
	head, tail *buffer
	length     int
}

func (q *byteQueue) write(p []byte) {
	q.length += len(p)
	for len(p) > 0 {
		switch {
		case q.tail == nil:
			q.head = q.buffers.get()
			q.tail = q.head
		case q.tail.end == len(q.tail.bytes):
			q.tail.next = q.buffers.get()
			q.tail = q.tail.next
		}
		n := copy(q.tail.bytes[q.tail.end:], p)
		q.tail.end += n
		p = p[n:]
	}
}

func (q *byteQueue) read(p []byte) int {
	total := 0
	for total < len(p) && q.head != nil {
		b := q.head
		n := copy(p[total:], b.bytes[b.start:b.end])
		b.start += n
		total += n
		if b.start == b.end {
			if q.head = b.next; q.head == nil {
				q.tail = nil
			}
			q.buffers.put(b)
		}
	}
	q.length -= total
	return total
}

func (q *byteQueue) discard() { q.head, q.tail, q.length = nil, nil, 0 }
