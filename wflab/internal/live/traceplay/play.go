package traceplay

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// maxBatch is the most cells in one write.
const maxBatch = 48

// player writes one visit's cells into both ends of a link, by the simulator's
// closed-loop rule: a cell is as late as the cell that it waits for was.
type player struct {
	input  trace.Trace
	causes []int
	delay  time.Duration
	start  time.Time // of the first cell, beside the client

	// arrived[i] is when cell i reached the other end, from start. It may be
	// read once that direction's progress has passed i.
	arrived  []time.Duration
	up, down progress
	late     atomic.Int64 // summed over the cells
}

type progress struct {
	next  atomic.Int64 // all cells of this direction before it have arrived
	moved chan struct{}
}

func newPlayer(input trace.Trace, network simulator.Network) *player {
	p := &player{
		input: input, causes: network.Causes(input), delay: network.Delay,
		// A down cell recorded at 0 was at the bridge a delay earlier.
		start:   time.Now().Add(network.Delay),
		arrived: make([]time.Duration, len(input)),
	}
	p.up.moved, p.down.moved = make(chan struct{}, 1), make(chan struct{}, 1)
	return p
}

func (p *player) progress(dir trace.Direction) *progress {
	if dir == trace.Up {
		return &p.up
	}
	return &p.down
}

// play returns once every cell has arrived, whole and in order.
func (p *player) play(ctx context.Context, client, bridge net.Conn) error {
	group, running := errgroup.WithContext(ctx)
	context.AfterFunc(running, func() {
		client.SetDeadline(time.Now())
		bridge.SetDeadline(time.Now())
	})
	group.Go(func() error { return p.send(running, trace.Up, client) })
	group.Go(func() error { return p.send(running, trace.Down, bridge) })
	group.Go(func() error { return p.receive(trace.Up, bridge) })
	group.Go(func() error { return p.receive(trace.Down, client) })
	if err := group.Wait(); ctx.Err() == nil {
		return err
	}
	return ctx.Err()
}

// recorded returns when cell i left its end, undefended.
func (p *player) recorded(i int) time.Duration {
	at := p.input[i].Time - p.input[0].Time
	if p.input[i].Dir == trace.Down {
		at -= p.delay
	}
	return at
}

// due returns when cell i is to be written, if its cause has arrived.
func (p *player) due(i int) (at time.Duration, known bool) {
	cause := p.causes[i]
	if cause < 0 {
		return p.recorded(i), true
	}
	if p.progress(p.input[cause].Dir).next.Load() <= int64(cause) {
		return 0, false
	}
	return p.recorded(i) + max(0, p.arrived[cause]-p.delay-p.recorded(cause)), true
}

func (p *player) send(ctx context.Context, dir trace.Direction, conn io.Writer) error {
	out := bufio.NewWriterSize(conn, maxBatch*scheduler.CellSize)
	earliest := -p.delay // cells keep their order
	for i, c := range p.input {
		for c.Dir == dir {
			at, known := p.due(i)
			at = max(at, earliest)
			wait := at - time.Since(p.start)
			if known && wait <= 0 {
				p.late.Add(int64(-wait))
				earliest = at
				if _, err := out.Write(appendCell(out.AvailableBuffer(), i)); err != nil {
					return err
				}
				break
			}
			if err := out.Flush(); err != nil {
				return err
			}
			if err := p.pause(ctx, dir, known, at); err != nil {
				return err
			}
		}
	}
	return out.Flush()
}

// pause waits until at, or if that is not known, for the other direction.
func (p *player) pause(ctx context.Context, dir trace.Direction, known bool, at time.Duration) error {
	var timer <-chan time.Time
	moved := p.progress(dir.Opposite()).moved
	if known {
		timer, moved = time.After(at-time.Since(p.start)), nil
	}
	select {
	case <-timer:
	case <-moved:
	case <-ctx.Done():
	}
	return ctx.Err()
}

func (p *player) receive(dir trace.Direction, conn io.Reader) error {
	in := bufio.NewReaderSize(conn, maxBatch*scheduler.CellSize)
	got, want := make([]byte, scheduler.CellSize), []byte(nil)
	progress := p.progress(dir)
	for i, c := range p.input {
		if c.Dir != dir {
			continue
		}
		if _, err := io.ReadFull(in, got); err != nil {
			return fmt.Errorf("waiting for cell %d: %w", i, err)
		}
		if want = appendCell(want[:0], i); !bytes.Equal(got, want) {
			return fmt.Errorf("cell %d was changed on its way", i)
		}
		p.arrived[i] = time.Since(p.start)
		progress.next.Store(int64(i + 1))
		select {
		case progress.moved <- struct{}{}:
		default:
		}
	}
	return nil
}

// appendCell fills a cell with its number.
func appendCell(dst []byte, i int) []byte {
	for range scheduler.CellSize / 8 {
		dst = binary.BigEndian.AppendUint64(dst, uint64(i))
	}
	return dst
}
