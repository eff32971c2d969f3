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
	alike, err := tellRealFromDummy(t.Context(), slotted(0), trace.Down, 1)
	if err != nil || alike.Low > 0.5 || alike.High < 0.5 {
		t.Errorf("cells that are timed alike: %+v, %v", alike, err)
	}
	if late, err := tellRealFromDummy(t.Context(), slotted(100*time.Microsecond), trace.Down, 1); err != nil || late.Value < 0.8 {
		t.Errorf("real cells 0.1 ms late: %+v, %v", late, err)
	}
	if none, err := tellRealFromDummy(t.Context(), slotted(0), trace.Up, 1); none != nil || err != nil {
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
	pairs := cellPairs(cells, trace.Down, rand.New(rand.NewPCG(1, 2)))
	if len(pairs) != 1000/wireStretch {
		t.Errorf("%d pairs", len(pairs))
	}
	for _, pair := range pairs {
		if !slices.Equal(pair[0], pair[1]) {
			t.Fatalf("a dummy has the gaps %v, and a real cell %v", pair[0], pair[1])
		}
	}
}
