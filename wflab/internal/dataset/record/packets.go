package record

import (
	"encoding/binary"
	"time"
)

// Packet is one record of any format, on its way to becoming cells.
type Packet struct {
	At    time.Duration
	Value int // a direction, a dummy mark or a size; positive going up
	Dummy bool
	Place int // for errors
}

// Packets is a list that takes about six bytes a packet, so that a file past
// the limit is refused before it has cost much memory.
type Packets struct {
	data []byte // varints: the steps in At and Place, then Value<<1 | Dummy
	n    int
	last Packet
}

// Len returns the number of packets.
func (l *Packets) Len() int { return l.n }

// Add appends p, unless the list is as long as a trace may be.
func (l *Packets) Add(p Packet) error {
	if l.n == MaxCells {
		return FaultAt(p.Place, "%w", ErrTooManyCells)
	}
	value := int64(p.Value) << 1
	if p.Dummy {
		value |= 1
	}
	l.data = binary.AppendVarint(l.data, int64(p.At-l.last.At))
	l.data = binary.AppendVarint(l.data, int64(p.Place-l.last.Place))
	l.data = binary.AppendVarint(l.data, value)
	l.n, l.last = l.n+1, p
	return nil
}

// All yields the packets in the order they were added.
func (l *Packets) All(yield func(Packet) bool) {
	data := l.data
	next := func() int64 {
		v, n := binary.Varint(data)
		data = data[n:]
		return v
	}
	var p Packet
	for range l.n {
		p.At += time.Duration(next())
		p.Place += int(next())
		value := next()
		if p.Value, p.Dummy = int(value>>1), value&1 != 0; !yield(p) {
			return
		}
	}
}
