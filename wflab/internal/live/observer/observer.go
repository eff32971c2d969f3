// Package observer cuts a live link into visits. The tap gives each cell's time
// and direction, and the client proxy's trace log tells which are dummies.
package observer

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/common/framing"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/tap"
)

const (
	frameSize = framing.Overhead + scheduler.CellSize

	pollInterval = 200 * time.Millisecond
	// The tap and the proxy see a frame a moment apart, so the link is cut in
	// the middle of a silence of this length.
	silence = 600 * time.Millisecond
	// Padding that has paused for this long has ended.
	paddingGap = 3 * time.Second
	// loneBytes covers one Tor cell, such as a keep-alive. It starts no defense.
	loneBytes = 600
)

// Tap is a link that notes what passes the client's side.
type Tap interface {
	Take() []tap.Passage
	BusyUntil() time.Time
}

// Observer watches one transport of one client. It is not safe for concurrent use.
type Observer struct {
	log   *follower
	tap   Tap
	quiet time.Duration

	since  time.Time
	frames []Frame

	lastFrame, lastDummy, lastByte, lastTraffic time.Time
	runBytes                                    int
}

// Visit is what crossed the link between two idle spells.
type Visit struct {
	Cells trace.Trace
	// Up and Down are the bytes that the real cells carried.
	Up, Down int
	// TapLate is how late the tap delivered bytes to the client, on average.
	TapLate time.Duration
	// Passages are what the tap saw from the visit's start on.
	Passages []tap.Passage
}

// New follows the trace log at path. quiet is the defense's quiet window.
// Without a tap, times are the trace log's.
func New(path string, t Tap, quiet time.Duration) (*Observer, error) {
	log, err := follow(path)
	if err != nil {
		return nil, err
	}
	now := time.Now()
	return &Observer{log: log, tap: t, quiet: quiet, since: now, lastFrame: now}, nil
}

// Close releases the trace log.
func (o *Observer) Close() { o.log.file.Close() }

// AssumeBusy says that there may have been traffic just before New.
func (o *Observer) AssumeBusy() { o.lastTraffic, o.lastDummy = o.since, o.since }

// Begin waits until the link is idle, and forgets what came before.
func (o *Observer) Begin(ctx context.Context) (err error) {
	if o.since, err = o.awaitIdle(ctx); err != nil {
		return err
	}
	o.frames = nil
	if o.tap != nil {
		// Bytes that pass just now are then missed, and End says so.
		o.tap.Take()
	}
	return nil
}

// End waits until the padding has ended, and returns the cells from start on,
// timed from then.
func (o *Observer) End(ctx context.Context, start time.Time) (Visit, error) {
	until, err := o.awaitIdle(ctx)
	if err != nil {
		return Visit{}, err
	}
	outside := func(t time.Time) bool { return t.Before(o.since) || t.After(until) }
	frames := slices.DeleteFunc(o.frames, func(f Frame) bool { return outside(f.Time) })
	o.frames = nil
	var visit Visit
	if o.tap != nil {
		passages := slices.DeleteFunc(o.tap.Take(), func(p tap.Passage) bool { return outside(p.Time) })
		if visit.TapLate, err = retime(frames, passages); err != nil {
			return Visit{}, err
		}
		visit.Passages = slices.DeleteFunc(passages, func(p tap.Passage) bool { return p.Time.Before(start) })
	}
	for _, f := range frames {
		if f.Time.Before(start) {
			continue
		}
		visit.Cells = append(visit.Cells, trace.Cell{Time: f.Time.Sub(start), Dir: f.Dir, Dummy: f.Payload == 0})
		if f.Dir == trace.Up {
			visit.Up += f.Payload
		} else {
			visit.Down += f.Payload
		}
	}
	slices.SortStableFunc(visit.Cells, func(a, b trace.Cell) int { return cmp.Compare(a.Time, b.Time) })
	return visit, nil
}

// retime gives each frame the time at which its last byte passed the tap. The
// two must agree to the byte, which also shows that the log is of this link.
func retime(frames []Frame, passages []tap.Passage) (meanLate time.Duration, err error) {
	var (
		times = map[trace.Direction][]time.Time{}
		bytes = map[trace.Direction]int{}
		late  time.Duration
	)
	for _, p := range passages {
		for bytes[p.Dir] += p.Bytes; len(times[p.Dir]) < bytes[p.Dir]/frameSize; late += p.Late {
			times[p.Dir] = append(times[p.Dir], p.Time)
		}
	}
	logged := map[trace.Direction]int{}
	for i, f := range frames {
		if n := logged[f.Dir]; n < len(times[f.Dir]) {
			frames[i].Time = times[f.Dir][n]
		}
		logged[f.Dir]++
	}
	if up, down := logged[trace.Up]*frameSize, logged[trace.Down]*frameSize; up != bytes[trace.Up] || down != bytes[trace.Down] {
		return 0, fmt.Errorf("the tap saw %d bytes up and %d down, but the trace log has %d and %d", bytes[trace.Up], bytes[trace.Down], up, down)
	}
	return late / time.Duration(max(1, logged[trace.Down])), nil
}

// awaitIdle returns a moment at which nothing was in flight, and the defense had
// stopped. Keep-alives do not hold it off for long.
func (o *Observer) awaitIdle(ctx context.Context) (time.Time, error) {
	for {
		now := time.Now()
		frames, err := o.log.read()
		if err != nil {
			return now, err
		}
		for _, f := range frames {
			o.add(f)
		}
		idle := now.Sub(o.lastFrame) >= silence && now.Sub(o.lastByte) > scheduler.RunGap &&
			now.Sub(o.lastDummy) >= paddingGap && now.Sub(o.lastTraffic) >= o.quiet+silence
		if idle && (o.tap == nil || now.Sub(o.tap.BusyUntil()) >= silence) {
			return now.Add(-silence / 2), nil
		}
		select {
		case <-time.After(pollInterval):
		case <-ctx.Done():
			return now, fmt.Errorf("waiting for the link to fall idle: %w", ctx.Err())
		}
	}
}

func (o *Observer) add(f Frame) {
	o.frames, o.lastFrame = append(o.frames, f), f.Time
	if f.Payload == 0 {
		// A connection's set-up frames come before any traffic, and are not padding.
		if !o.lastTraffic.IsZero() {
			o.lastDummy = f.Time
		}
		return
	}
	if f.Time.Sub(o.lastByte) > scheduler.RunGap {
		o.runBytes = 0
	}
	if o.lastByte, o.runBytes = f.Time, o.runBytes+f.Payload; o.runBytes > loneBytes {
		o.lastTraffic = f.Time
	}
}
