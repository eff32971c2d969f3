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
}

func newWire(n Network) wire { return wire{pipe: newPipe[scheduler.Kind](n.Delay, n.Rate, FrameSize)} }

// send returns when the cell has passed the bottleneck.
func (w *wire) send(now time.Duration, cell scheduler.Cell) time.Duration {
	if cell.Kind == scheduler.Control {
		w.messages.push(bytes.Clone(cell.Message))
	}
	return w.put(now, cell.Kind)
}

// blockedUntil returns when the sender may next send.
func (w *wire) blockedUntil() time.Duration { return w.busyUntil - bufferedFrames*w.perItem }

func (w *wire) receive() scheduler.Cell {
	cell := scheduler.Cell{Kind: w.take()}
	if cell.Kind.Real() {
		cell.Size = scheduler.CellSize
	} else if cell.Kind == scheduler.Control {
		cell.Message = w.messages.pop()
	}
	return cell
}
