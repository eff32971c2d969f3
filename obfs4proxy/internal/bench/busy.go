//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/pageload"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses/chameleon"
	"github.com/chameleon-pt/chameleon/transports"
)

const (
	busyWarmUp = 10 * time.Second
	busyWindow = 30 * time.Second
	// loadTick is how often an end hands its cells to the transport.
	loadTick = 50 * time.Millisecond
)

// busy has every connection load generated pages without a pause.
func (b *bench) busy(ctx context.Context) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	seen := new(tally)
	p, err := b.newProbedPair(ctx, seen)
	if err != nil {
		return err
	}
	count := b.scaled(300)
	ends := make([][2]net.Conn, count)
	for i := range ends {
		if ends[i][0], ends[i][1], err = p.connect(ctx); err != nil {
			return err
		}
	}
	loads := make([][2][]int, count)
	for i := range loads {
		loads[i] = pageBytes(i)
	}
	for i, pair := range ends {
		start := time.Now().Add(busyWarmUp / 2 * time.Duration(i) / time.Duration(count))
		for role, conn := range pair {
			go func() { fail(replay(conn, start, loads[i][role])) }()
			go func() { fail(drain(conn, make([]byte, 16<<10), 1<<30)) }()
		}
	}
	if err := sleep(ctx, busyWarmUp); err != nil {
		return err
	}
	allocated, cpu, start := allocations(), ownCPU(), time.Now()
	seen.on.Store(true)
	if err := sleep(ctx, max(5*time.Second, time.Duration(float64(busyWindow)*min(b.scale, 1)))); err != nil {
		return err
	}
	seen.on.Store(false)
	return b.reportBusy(count, seen, time.Since(start), ownCPU()-cpu, allocations()-allocated)
}

// newProbedPair runs Chameleon with a probe at each end. Connections are made
// one at a time, so a new machine belongs to the newest socket of its role.
func (b *bench) newProbedPair(ctx context.Context, seen *tally) (*pair, error) {
	var newest [2]*probe
	probed := chameleon.Definition()
	probed.Prepare = func(values options.Values, file []byte) (scheduler.Plan, error) {
		plan, err := chameleon.Definition().Prepare(values, file)
		newMachine := plan.NewMachine
		plan.NewMachine = func(link *scheduler.Link) scheduler.Machine {
			p := newest[link.Role]
			p.Machine = newMachine(link)
			p.epoch = time.Now()
			return p
		}
		return plan, err
	}
	p, err := b.newPair(ctx, transports.ForDefense(probed))
	p.wrap = func(role scheduler.Role, raw *net.TCPConn) net.Conn {
		newest[role] = &probe{TCPConn: raw, tally: seen, sealed: make([]slot, 0, 256)}
		return newest[role]
	}
	return p, err
}

// pageBytes returns what each role writes in each tick, for a run of pages.
func pageBytes(connection int) (load [2][]int) {
	ticks := int((busyWarmUp + busyWindow) / loadTick)
	load = [2][]int{make([]int, ticks), make([]int, ticks)}
	for visit, start := 0, 0; start < ticks; visit++ {
		page := pageload.Model{Seed: 7}.Visit(connection+1000*visit, visit)
		for _, cell := range page {
			role := scheduler.Bridge
			if cell.Dir == trace.Up {
				role = scheduler.Client
			}
			if tick := start + int(cell.Time/loadTick); tick < ticks {
				load[role][tick] += scheduler.CellSize
			}
		}
		start += 1 + int(page.Duration()/loadTick)
	}
	return load
}

// replay repeats a load until the connection breaks.
func replay(conn net.Conn, start time.Time, load []int) error {
	data := make([]byte, 32*scheduler.CellSize)
	for tick := 0; ; tick++ {
		if size := load[tick%len(load)]; size > 0 {
			time.Sleep(time.Until(start.Add(time.Duration(tick) * loadTick)))
			if err := pour(conn, data, size); err != nil {
				return err
			}
		}
	}
}

func (b *bench) reportBusy(count int, seen *tally, window, cpu time.Duration, allocated uint64) error {
	if seen.real.count() == 0 || seen.dummy.count() == 0 {
		return errors.New("no real or no dummy cell was timed")
	}
	name := fmt.Sprintf("%d busy", count)
	cells := seen.real.count() + seen.dummy.count()
	b.note(name+": cells a second", "%.0f, %.0f%% of them dummies", float64(cells)/window.Seconds(), 100*float64(seen.dummy.count())/float64(cells))
	for i, h := range []*histogram{&seen.real, &seen.dummy} {
		b.note(name+": lateness of "+[]string{"real", "dummy"}[i]+" cells", "median %v, 99%% within %v", h.quantile(0.5), h.quantile(0.99))
		b.judge("99% within 5ms", h.quantile(0.99) <= 5*time.Millisecond)
	}
	gap := seen.real.quantile(0.5) - seen.dummy.quantile(0.5)
	b.note(name+": real less dummy lateness", "%v at the median, %v at 99%%", gap, seen.real.quantile(0.99)-seen.dummy.quantile(0.99))
	b.judge("none: medians within 100µs", gap.Abs() <= 100*time.Microsecond)
	b.note(name+": cells in a write", "%.2f", float64(cells)/float64(seen.writes.Load()))
	b.judgeAllocations(name, allocated, cells)
	cores := cpu.Seconds() / window.Seconds()
	b.note(name+": CPU of both ends and the load", "%.2f cores: %v a cell, %.0f connections a core", cores, cpu/time.Duration(cells), float64(count)/cores)
	return nil
}
