package conformance

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

var errPanic = errors.New("the machine panicked")

// eavesdropper keeps the messages that a machine receives.
type eavesdropper struct {
	scheduler.Machine
	heard *[][]byte
}

func (e eavesdropper) Received(now time.Duration, cell scheduler.Cell) error {
	if cell.Kind == scheduler.Control {
		*e.heard = append(*e.heard, bytes.Clone(cell.Message))
	}
	return e.Machine.Received(now, cell)
}

// hostilePeer sends each end cells out of turn, and true messages that are
// replayed, cut or altered. An end may refuse them, but it may not panic or
// spin, and must fall silent when the peer does.
func hostilePeer(_ *testing.T, plan scheduler.Plan, c conditions) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v", errPanic, cause)
		}
	}()
	messages, tapped := [][]byte{{0}, {1}, {2}}, plan
	tapped.NewMachine = func(l *scheduler.Link) scheduler.Machine { return eavesdropper{plan.NewMachine(l), &messages} }
	if _, err := simulate(tapped, c, randomVisit(c.seed, 60)); err != nil {
		return err
	}
	random := rand.New(rand.NewPCG(c.seed, 3))
	for round := range 60 {
		role := scheduler.Role(round % 2)
		e := scheduler.NewEndpoint(plan, role, simulator.Rand(c.seed, visitName, role))
		var now time.Duration
		pass := func(d time.Duration) {
			now += d
			for ok := true; ok; {
				_, ok = e.Step(now)
			}
		}
		for range 12 {
			pass(time.Duration(random.IntN(3)*random.IntN(300)) * time.Millisecond)
			if random.IntN(4) == 0 {
				e.Queue(now, 1+random.IntN(3000))
			} else if e.Receive(now, hostileCell(random, messages)) != nil {
				break
			}
		}
		pass(time.Hour)
		if errors.Is(e.Err(), scheduler.ErrStuck) {
			return e.Err()
		}
		if e.Next() != scheduler.Never {
			return fmt.Errorf("%w: direction %+d still has a timer after an hour", errPadding, role.Direction())
		}
	}
	return nil
}

func hostileCell(random *rand.Rand, messages [][]byte) scheduler.Cell {
	cell := scheduler.Cell{Kind: scheduler.Kind(random.IntN(int(scheduler.End) + 1))}
	if cell.Kind.Real() {
		cell.Size = 1 + random.IntN(scheduler.CellSize)
	} else if cell.Kind == scheduler.Control {
		cell.Message = bytes.Clone(messages[random.IntN(len(messages))])
		switch at := random.IntN(len(cell.Message)); random.IntN(4) {
		case 0:
			cell.Message = cell.Message[:at+1]
		case 1:
			cell.Message[at] = []byte{0, 0xff, byte(random.Uint32())}[random.IntN(3)]
		}
	}
	return cell
}
