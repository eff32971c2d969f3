//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"net"
	"os/exec"
	"runtime"
	"sync"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
)

const (
	// This schedule is one cell every slotEvery each way, whatever the traffic.
	evenSchedule = "tamaraw rho-client=10 rho-server=10 quiet=60"
	slotEvery    = 10 * time.Millisecond

	timingWindow  = 400 * time.Millisecond
	timingWindows = 600
	mostAUC       = 0.55
)

// timing asks whether the kernel's times of an end's writes tell real cells from
// dummies. Real data flows in half of the windows, drawn at random.
func (b *bench) timing(ctx context.Context) error {
	if err := b.timeWrites(ctx, "a quiet host"); err != nil {
		return err
	}
	for range runtime.NumCPU() {
		spin := exec.CommandContext(ctx, "sh", "-c", "while :; do :; done")
		if err := spin.Start(); err != nil {
			return err
		}
		go func() { _ = spin.Wait() }()
	}
	return b.timeWrites(ctx, "a loaded host")
}

func (b *bench) timeWrites(ctx context.Context, host string) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	watch := new(wiretap)
	ends, err := b.tappedLink(ctx, watch)
	if err != nil {
		return err
	}
	count := max(20, b.scaled(timingWindows))
	isReal, start := rand.Perm(count), time.Now().Add(time.Second)
	flows := func(at time.Time) bool {
		window := int(at.Sub(start) / timingWindow)
		return window < count && isReal[window]%2 == 1
	}
	var playing sync.WaitGroup
	for _, end := range ends {
		go func() { _, _ = io.Copy(io.Discard, end) }()
		playing.Go(func() { handOver(ctx, end, start, start.Add(time.Duration(count)*timingWindow), flows) })
	}
	if playing.Wait(); ctx.Err() != nil {
		return ctx.Err()
	}
	for role, name := range []string{"client", "bridge"} {
		var medians [2][]float64
		for window, offsets := range offBeat(watch.writes(scheduler.Role(role)), start, count) {
			if len(offsets) == 0 {
				return errors.New("the link fell silent")
			}
			medians[isReal[window]%2] = append(medians[isReal[window]%2], median(offsets))
		}
		auc := areaUnderCurve(medians[0], medians[1])
		b.note(fmt.Sprintf("timing of the %s's writes on %s", name, host), "AUC %.3f ±%.3f; real cells are %+.0f µs later",
			max(auc, 1-auc), 1.96*math.Sqrt(1/(3*float64(count))), 1e6*(median(medians[1])-median(medians[0])))
		b.judge(fmt.Sprint(mostAUC), max(auc, 1-auc) <= mostAUC)
	}
	return nil
}

// tappedLink returns tor's side of a client and of a bridge, with watch between them.
func (b *bench) tappedLink(ctx context.Context, watch *wiretap) (ends [2]net.Conn, err error) {
	const name = "tamaraw"
	behind := make(chan net.Conn, 1)
	bridge, err := b.launchBridge(ctx, b.proxy, evenSchedule, func(conn net.Conn) {
		behind <- conn
		<-ctx.Done()
	})
	if err != nil {
		return ends, err
	}
	client, err := b.launch(ctx, b.proxy, nil, "TOR_PT_CLIENT_TRANSPORTS="+name)
	if err == nil {
		bridge.methods[name][0], err = watch.listen(ctx, bridge.methods[name][0])
	}
	if err == nil {
		ends[scheduler.Client], err = client.connect(bridge, name)
	}
	if err != nil {
		return ends, err
	}
	context.AfterFunc(ctx, func() { ends[scheduler.Client].Close() })
	select {
	case ends[scheduler.Bridge] = <-behind:
	case <-ctx.Done():
		return ends, ctx.Err()
	}
	_, err = ends[scheduler.Client].Write(make([]byte, 4*scheduler.CellSize)) // which starts the schedule
	return ends, errors.Join(err, ends[scheduler.Client].SetDeadline(time.Time{}))
}

// handOver writes at random times, and nearly fills the slots while data flows.
func handOver(ctx context.Context, to net.Conn, at, end time.Time, flows func(time.Time) bool) {
	const piecesASlot = 4
	piece := make([]byte, scheduler.CellSize*9/10/piecesASlot)
	for ; at.Before(end) && ctx.Err() == nil; at = at.Add(rand.N(2 * slotEvery / piecesASlot)) {
		if flows(at) {
			time.Sleep(time.Until(at))
			_, _ = to.Write(piece) // a broken link falls silent
		}
	}
	_ = sleep(ctx, time.Until(end))
}

// offBeat returns for each window how many seconds its writes lie from the beat
// that all of them keep.
func offBeat(writes []time.Time, start time.Time, windows int) [][]float64 {
	phase := func(at time.Time) complex128 {
		return cmplx.Rect(1, 2*math.Pi*float64(at.Sub(start)%slotEvery)/float64(slotEvery))
	}
	var beat complex128
	for _, at := range writes {
		beat += phase(at)
	}
	offsets := make([][]float64, windows)
	for _, at := range writes {
		if window := int(at.Sub(start) / timingWindow); at.After(start) && window < windows {
			offsets[window] = append(offsets[window], cmplx.Phase(phase(at)/beat)/(2*math.Pi)*slotEvery.Seconds())
		}
	}
	return offsets
}

// areaUnderCurve is the chance that a value of b is greater than one of a.
func areaUnderCurve(a, b []float64) (area float64) {
	for _, x := range a {
		for _, y := range b {
			if y > x {
				area++
			} else if y == x {
				area += 0.5
			}
		}
	}
	return area / float64(len(a)*len(b))
}
