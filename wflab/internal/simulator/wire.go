package simulator

import (
	"time"

	"github.com/chameleon-pt/chameleon/common/framing"
	"github.com/chameleon-pt/chameleon/common/scheduler"
)

// bufferedFrames is what a socket and a bottleneck hold before the sender blocks.
const bufferedFrames = 512

// wire is one direction of the link.
type wire struct {
	delay, perFrame time.Duration
	busyUntil       time.Duration

	ring        []flight // its length is a power of two
	head, count int
	messages    [][]byte
}

type flight struct {
	arrives time.Duration
	kind    scheduler.Kind
}

func newWire(n Network) wire {
	w := wire{delay: n.Delay, ring: make([]flight, 64)}
	if n.Rate > 0 {
		const frameBits = 8 * (framing.Overhead + scheduler.CellSize)
		w.perFrame = time.Duration(frameBits / n.Rate * float64(time.Second))
	}
	return w
}

// send returns when the cell has passed the bottleneck.
func (w *wire) send(now time.Duration, cell scheduler.Cell) time.Duration {
	if w.count == len(w.ring) {
		grown := make([]flight, 2*len(w.ring))
		copy(grown[copy(grown, w.ring[w.head:]):], w.ring[:w.head])
		w.ring, w.head = grown, 0
	}
	w.busyUntil = max(w.busyUntil, now) + w.perFrame
	w.ring[(w.head+w.count)&(len(w.ring)-1)] = flight{w.busyUntil + w.delay, cell.Kind}
	w.count++
	if cell.Kind == scheduler.Control {
		w.messages = append(w.messages, append([]byte(nil), cell.Message...))
	}
	return w.busyUntil
}

// blockedUntil returns when the sender may next send.
func (w *wire) blockedUntil() time.Duration { return w.busyUntil - bufferedFrames*w.perFrame }

func (w *wire) nextArrival() time.Duration {
	if w.count == 0 {
		return scheduler.Never
	}
	return w.ring[w.head].arrives
}

func (w *wire) receive() scheduler.Cell {
	cell := scheduler.Cell{Kind: w.ring[w.head].kind}
	w.head = (w.head + 1) & (len(w.ring) - 1)
	w.count--
	if cell.Kind.Real() {
		cell.Size = scheduler.CellSize
	} else if cell.Kind == scheduler.Control {
		cell.Message, w.messages = w.messages[0], w.messages[1:]
	}
	return cell
}
