package simulator

import (
	"bytes"
	"time"

	"github.com/chameleon-pt/chameleon/common/framing"
	"github.com/chameleon-pt/chameleon/common/scheduler"
)

// FrameSize is the bytes that a cell takes on the link.
const FrameSize = framing.Overhead + scheduler.CellSize

// bufferedFrames is what a socket and a bottleneck hold before the sender blocks.
const bufferedFrames = 512

// wire is one direction of the link.
type wire struct {
	pipe[scheduler.Kind]
	messages fifo[[]byte]
	tcp      *tcp // nil without loss
}

func (s *Simulator) newWire(name string, from scheduler.Role) wire {
	w := wire{pipe: newPipe[scheduler.Kind](s.network.Delay, s.network.Rate, FrameSize)}
	if s.network.Loss > 0 {
		w.tcp = newTCP(s.network, Rand(s.seed, "loss "+name, from))
	}
	return w
}

// send returns when the cell has passed the bottleneck.
func (w *wire) send(now time.Duration, cell scheduler.Cell) time.Duration {
	if cell.Kind == scheduler.Control {
		w.messages.push(bytes.Clone(cell.Message))
	}
	if w.tcp == nil {
		return w.put(now, cell.Kind)
	}
	s := w.tcp.write(now)
	w.heldUntil = max(w.heldUntil, max(s.leaves, w.busyUntil)+s.repair+w.delay)
	return w.put(s.leaves, cell.Kind)
}

// blockedUntil returns when the sender may next send.
func (w *wire) blockedUntil() time.Duration {
	switch {
	case w.tcp == nil && w.perItem == 0:
		return 0
	case w.tcp == nil:
		return w.busyUntil - bufferedFrames*w.perItem
	case w.perItem == 0:
		return w.tcp.blockedUntil()
	}
	return max(w.tcp.blockedUntil(), w.busyUntil-(bufferedFrames+unsentFrames)*w.perItem)
}

func (w *wire) receive() scheduler.Cell {
	cell := scheduler.Cell{Kind: w.take()}
	if cell.Kind.Real() {
		cell.Size = scheduler.CellSize
	} else if cell.Kind == scheduler.Control {
		cell.Message = w.messages.pop()
	}
	return cell
}
