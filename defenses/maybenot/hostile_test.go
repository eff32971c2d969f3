package maybenot

import (
	"bytes"
	"compress/zlib"
	"encoding/base64"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/chameleon-pt/chameleon/common/maybenot"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/maybenot/model"
)

const day = 24 * time.Hour

func TestEndlessPaddingStopsWithTheVisit(t *testing.T) {
	visited(t, each(pad(1500*ms, 0), maybenot.NormalRecv, maybenot.PaddingSent)).Receive(60_000, 1, scheduler.Data).Want("1500:- 3000:- 61500:- 63000:-")
}

func TestEachVisitIsDefendedAfresh(t *testing.T) {
	spent := once(pad(10*ms, 0))
	spent.States[1].Edges[maybenot.PaddingSent] = []maybenot.Edge{{To: maybenot.ToEnd, Probability: 1}}
	visited(t, spent).Receive(100, 1, scheduler.Data).Receive(9000, 1, scheduler.Data).Want("10:- 9010:-")
}

func TestDataPassesALongBlockSlowly(t *testing.T) {
	visited(t, once(block(0, day, 0))).Queue(100, 3).Queue(6000, 1).Want("5100:R 5200:R 5300:R 11000:R")
	// A cell now and then does not buy a machine the whole wait again.
	visited(t, once(block(0, day, bypass)), once(pad(4900*ms, bypass|replace))).Queue(0, 3).Want("4900:R 5100:R 5200:R")
}

func TestTimersOfNoLengthArePaced(t *testing.T) {
	flood := each(pad(0, 0), maybenot.NormalRecv, maybenot.PaddingSent)
	slots := visited(t, flood).Finish()
	if first, later := len(slots[0].Cells), len(slots[5].Cells); first > timerBurst+5 || first < timerBurst || later != 10 {
		t.Errorf("%d cells in the first millisecond, and %d in a later one", first, later)
	}
	if got := visited(t, once(block(0, 3*time.Second, 0)), flood).Count("-"); got > scheduler.MaxBacklog+10_001 {
		t.Errorf("%d dummies waited behind the block, or followed it in its last second", got)
	}
}

// counted counts the slots that a machine takes.
type counted struct {
	scheduler.Machine
	slots *int
}

func (c counted) Fire(now time.Duration) scheduler.Action { *c.slots++; return c.Machine.Fire(now) }

// survive checks our limits on one visit, whatever the machines do.
func survive(t *testing.T, d model.Defense) {
	const cells = 5
	slots := 0
	plan := scheduler.Plan{Quiet: leastSpacing, NewMachine: func(l *scheduler.Link) scheduler.Machine {
		return counted{newMachine(l, []model.Defense{d}, maybenot.Fractions{}), &slots}
	}}
	e := scheduler.NewEndpoint(plan, scheduler.Bridge, rand.New(rand.NewPCG(1, 2)))
	_ = e.Receive(0, scheduler.Cell{Kind: scheduler.Data, Size: 1})
	e.Queue(0, cells*scheduler.CellSize)
	sent := 0
	for now := e.Next(); now != scheduler.Never; now = e.Next() {
		if cell, _ := e.Step(now); cell.Kind.Real() {
			sent++
		}
		// A timer takes a slot, and so may the end of its block or its held dummy.
		if now > maxHold+(cells+2)*leastSpacing || slots > 2*(timerBurst+int(now/timerSpacing))+4*cells {
			t.Fatalf("at %v, it has taken %d slots, and sent %d cells of data", now, slots, sent)
		}
	}
	if e.Err() != nil || sent != cells {
		t.Fatalf("%d cells of %d left: %v", sent, cells, e.Err())
	}
}

func TestHostileMachines(t *testing.T) {
	const recv = maybenot.NormalRecv
	wall := once(block(0, day, bypass))
	for name, loop := range map[string]*maybenot.Machine{
		"dummies that pass": each(pad(0, bypass), recv, maybenot.PaddingSent),
		"dummies that wait": each(pad(0, 0), recv, maybenot.PaddingSent),
		"timers that begin": each(timer(time.Second, replace), recv, maybenot.TimerBegin),
		"timers that end":   each(timer(0, 0), recv, maybenot.TimerEnd),
		"blocks":            each(block(0, 0, 0), recv, maybenot.BlockingBegin),
		"blocks that end":   each(block(0, 0, replace), recv, maybenot.BlockingEnd),
	} {
		t.Run(name, func(t *testing.T) { survive(t, bothEnds(wall, loop)) })
	}
}

// FuzzRun changes a machine's body, which its string hides behind a checksum.
func FuzzRun(f *testing.F) {
	for _, m := range steady(ms, maybenot.Constant(10), 50*ms) {
		f.Add(must(io.ReadAll(must(zlib.NewReader(base64.NewDecoder(base64.StdEncoding, strings.NewReader(m.Text[2:])))))))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		var packed bytes.Buffer
		w := must(zlib.NewWriterLevel(&packed, zlib.NoCompression))
		must(w.Write(body))
		w.Close()
		if m, err := model.ParseMachine("02" + base64.StdEncoding.EncodeToString(packed.Bytes())); err == nil {
			survive(t, model.Defense{scheduler.Bridge: {m, m}})
		}
	})
}
