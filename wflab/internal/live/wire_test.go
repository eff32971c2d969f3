package live

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
)

// slotted has cells in jittered slots. Its slow tail holds only dummies.
func slotted(realCellsLateBy time.Duration) *dataset.Set {
	random, visits := rand.New(rand.NewPCG(1, 2)), make([]trace.Trace, 8)
	for v := range visits {
		slot := time.Duration(0)
		for i := range 6000 {
			inTail := i >= 4000
			c := trace.Cell{Time: slot + time.Duration(random.IntN(100_000)), Dir: trace.Down, Dummy: inTail || random.IntN(2) == 0}
			if !c.Dummy {
				c.Time += realCellsLateBy
			}
			if visits[v], slot = append(visits[v], c), slot+time.Millisecond; inTail {
				slot += 5 * time.Millisecond
			}
		}
	}
	return dataset.FromTraces([][]trace.Trace{visits}, nil)
}

func TestTheWireAttackSeesLatenessAndNotTheSchedule(t *testing.T) {
	alike, err := tellRealFromDummy(t.Context(), slotted(0), trace.Down, writtenTogether, 1)
	if err != nil || alike.Low > 0.5 || alike.High < 0.5 {
		t.Errorf("cells that are timed alike: %+v, %v", alike, err)
	}
	if late, err := tellRealFromDummy(t.Context(), slotted(100*time.Microsecond), trace.Down, writtenTogether, 1); err != nil || late.Value < 0.8 {
		t.Errorf("real cells 0.1 ms late: %+v, %v", late, err)
	}
	if none, err := tellRealFromDummy(t.Context(), slotted(0), trace.Up, writtenTogether, 1); none != nil || err != nil {
		t.Errorf("no cells: %+v, %v", none, err)
	}
}

func TestCellsOfOneWriteCountAsOne(t *testing.T) {
	var cells trace.Trace
	for write := range 1000 {
		for i := range 10 {
			cells = append(cells, trace.Cell{Time: time.Duration(write) * 10 * time.Millisecond, Dir: trace.Down, Dummy: i > 0 || write%2 == 0})
		}
	}
	pairs := cellPairs(cells, trace.Down, writtenTogether, rand.New(rand.NewPCG(1, 2)))
	if len(pairs) != 1000/wireStretch {
		t.Errorf("%d pairs", len(pairs))
	}
	for _, pair := range pairs {
		if !slices.Equal(pair[0], pair[1]) {
			t.Fatalf("a dummy has the gaps %v, and a real cell %v", pair[0], pair[1])
		}
	}
}

// paced has a write every 10 ms, which leaves in three pieces whatever it holds.
func paced(realWritesLateBy time.Duration) *dataset.Set {
	random, visits := rand.New(rand.NewPCG(1, 2)), make([]trace.Trace, 8)
	for v := range visits {
		for write := range 4000 {
			realPieces := max(0, random.IntN(6)-2)
			at := time.Duration(write)*10*time.Millisecond + time.Duration(random.IntN(100_000))
			if realPieces > 0 {
				at += realWritesLateBy
			}
			for piece := range 3 {
				visits[v] = append(visits[v], trace.Cell{Time: at + time.Duration(2*piece)*time.Millisecond, Dir: trace.Down, Dummy: piece >= realPieces})
			}
		}
	}
	return dataset.FromTraces([][]trace.Trace{visits}, nil)
}

func TestPacingIsNotTakenForALeak(t *testing.T) {
	if apart, err := tellRealFromDummy(t.Context(), paced(0), trace.Down, writtenTogether, 1); err != nil || apart.Low < 0.55 {
		t.Errorf("the pieces, taken apart, should show their order: %+v, %v", apart, err)
	}
	if alike, err := tellRealFromDummy(t.Context(), paced(0), trace.Down, pacedTogether, 1); err != nil || alike.Low > 0.5 {
		t.Errorf("writes that are timed alike: %+v, %v", alike, err)
	}
	if late, err := tellRealFromDummy(t.Context(), paced(100*time.Microsecond), trace.Down, pacedTogether, 1); err != nil || late.Value < 0.8 {
		t.Errorf("real writes 0.1 ms late: %+v, %v", late, err)
	}
}
