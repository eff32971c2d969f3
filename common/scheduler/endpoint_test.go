package scheduler

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"
)

const ms = time.Millisecond

// ticker has a slot each period from Start until Stop, or for ever.
type ticker struct {
	Passive
	link         *Link
	period, next time.Duration
	action       Action
	endless      bool
}

func (m *ticker) Start(now time.Duration) { m.next = now }
func (m *ticker) Next() time.Duration     { return m.next }

func (m *ticker) Stop(time.Duration) {
	if !m.endless {
		m.next = Never
	}
}

func (m *ticker) Fire(now time.Duration) Action {
	m.next = now + m.period
	return m.action
}

func newTicking(quiet time.Duration, m ticker) (*Endpoint, *ticker) {
	m.next = Never
	return NewEndpoint(Plan{Quiet: quiet, NewMachine: func(l *Link) Machine { m.link = l; return &m }}, Client, nil), &m
}

// expect takes the cells due by a time, and compares them as "milliseconds:kind".
func expect(t *testing.T, e *Endpoint, until time.Duration, want string) {
	t.Helper()
	var got []string
	for at := e.Next(); at <= until; at = e.Next() {
		if cell, ok := e.Step(at); ok {
			got = append(got, fmt.Sprintf("%d:%s", at/ms, []string{"dummy", "data", "lone", "control", "end"}[cell.Kind]))
		}
	}
	if strings.Join(got, " ") != want {
		t.Errorf("got %v, want [%s]", got, want)
	}
}

func TestVisit(t *testing.T) {
	e, m := newTicking(250*ms, ticker{period: 100 * ms, action: Fill})
	e.Queue(1000*ms, CellSize+100)
	m.link.Post([]byte{1})
	expect(t, e, time.Hour, "1000:control 1100:data 1200:data 1300:dummy 1400:dummy")
	if e.Next() != Never {
		t.Errorf("an idle end wakes at %v", e.Next())
	}
	e.Finish(time.Hour)
	expect(t, e, 2*time.Hour, "3600000:end")
}

func TestActivity(t *testing.T) {
	e, _ := newTicking(2000*ms, ticker{period: 900 * ms, action: Fill})
	e.Queue(0, 543)
	expect(t, e, 1500*ms, "0:lone 0:lone")
	_ = e.Receive(1500*ms, Cell{Kind: Lone, Size: 536})
	expect(t, e, 2500*ms, "")
	e.Queue(2500*ms, 100) // within RunGap of the cell received
	expect(t, e, 4000*ms, "2500:data 3400:dummy")
	e.Queue(4000*ms, 500) // takes a slot, and does not extend the visit
	expect(t, e, time.Hour, "4300:lone")
}

func TestStallPausesTheSchedule(t *testing.T) {
	e, _ := newTicking(150*ms, ticker{period: 100 * ms, action: Fill})
	e.Queue(0, 3*CellSize)
	expect(t, e, 0, "0:data")
	e.Stall(5000 * ms)
	expect(t, e, time.Hour, "5000:data 5100:data 5200:dummy")
}

func TestAThrottledLinkStopsAfterItsGrace(t *testing.T) {
	e, _ := newTicking(350*ms, ticker{period: 100 * ms, action: Fill})
	e.Queue(0, 2*CellSize)
	expect(t, e, 100*ms, "0:data 100:data")
	e.Throttle(200*ms + throttleGrace)
	expect(t, e, 3200*ms, "3200:dummy")
	e.Throttle(3500 * ms) // counts for 200 ms of the quiet window
	expect(t, e, time.Hour, "")
}

func TestAHeldLinkSlowsRealCellsAndDummiesAlike(t *testing.T) {
	e, m := newTicking(time.Second, ticker{period: ms / 10, action: Fill})
	e.Queue(0, 1000)
	var now time.Duration
	for ; m.link.MostRate() > 33 && now < time.Minute; now = e.Next() {
		if _, ok := e.Step(now); ok {
			_ = e.Receive(now, Cell{Kind: Data})
		}
	}
	e.Queue(now, 10)
	var kinds []Kind
	for began, last := now, now-time.Second/32; e.Next() != Never; now = e.Next() {
		if cell, ok := e.Step(now); ok {
			if kinds = append(kinds, cell.Kind); now-last < time.Second/65 || now-began > 1100*ms {
				t.Fatalf("cell %d left after %v, %v after the last", len(kinds), now-began, now-last)
			}
			last = now
		}
	}
	if len(kinds) < 30 || !kinds[0].Real() || kinds[1] != Dummy {
		t.Errorf("sent %v", kinds)
	}
	if e.Queue(time.Hour, steps*stepCells*bytesPerCell); m.link.MostRate() <= 1024 {
		t.Errorf("a small page left it held to %g cells a second", m.link.MostRate())
	}
}

func TestFaultsHaltTheEndpoint(t *testing.T) {
	// drive has the peer send size bytes each second, and returns the padding.
	drive := func(m ticker, size, seconds int) (padding int, err error) {
		e, _ := newTicking(2*time.Second, m)
		e.Queue(0, 1000)
		for now := range time.Duration(seconds) {
			for cell, ok := e.Step(now * time.Second); ok; cell, ok = e.Step(now * time.Second) {
				if cell.Kind == Dummy {
					padding++
				}
			}
			if size > 0 {
				_ = e.Receive(now*time.Second, Cell{Kind: Data, Size: size})
			}
		}
		return padding, e.Err()
	}
	for _, c := range []struct {
		name          string
		machine       ticker
		size, seconds int
		most          int
		want          error
	}{
		{"no end", ticker{period: 10 * ms, action: Fill, endless: true}, 0, 1000, 3300, ErrEndlessPadding},
		{"a peer that trickles", ticker{period: 8 * ms, action: Fill}, 1, 6000, 136_000, ErrPaddingRatio},
		{"a peer that sets a fast pace", ticker{period: 25 * time.Microsecond, action: Fill}, CellSize, 100, 86_000, nil},
		{"no pause between slots", ticker{action: Fill}, 0, 100, freeCells + 2*1024, nil},
		{"no progress", ticker{action: Skip}, 0, 1, 0, ErrStuck},
		{"a slow but real stream", ticker{period: 8 * ms, action: Fill}, CellSize, 6000, 750_000, nil},
	} {
		if padding, err := drive(c.machine, c.size, c.seconds); !errors.Is(err, c.want) || padding > c.most {
			t.Errorf("%s: %d dummies and error %v, want at most %d and %v", c.name, padding, err, c.most, c.want)
		}
	}
	e, _ := newTicking(time.Second, ticker{period: ms, action: Fill})
	e.Queue(0, 1000)
	if err := e.Receive(0, Cell{Kind: Control, Message: []byte{1}}); !errors.Is(err, ErrBadMessage) || e.Next() != Never {
		t.Errorf("after a bad message: error %v, next %v", err, e.Next())
	}
}
