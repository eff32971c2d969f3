//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/chameleon"
	"github.com/chameleon-pt/chameleon/transports"
)

const (
	busyLinks  = 400
	warmUp     = 10 * time.Second
	fullWindow = 30 * time.Second
	onTime     = 5 * time.Millisecond
	// crowdStep is long, since here the load's own CPU counts as ours.
	crowdStep = 50 * time.Millisecond
)

func (b *bench) window() time.Duration {
	return max(5*time.Second, time.Duration(float64(fullWindow)*min(b.scale, 1)))
}

// crowd is default links that load pages without a pause, with both ends in this
// process and a probe on each.
type crowd struct {
	pair   *pair
	pages  *pages
	meter  meter
	probes [][2]*probe // by link and role
}

func (b *bench) newCrowd(ctx context.Context) (c *crowd, err error) {
	c = new(crowd)
	if c.pages, err = b.loadPages(ctx); err != nil {
		return nil, err
	}
	probed := chameleon.Definition()
	probed.Prepare = func(values options.Values, file []byte) (scheduler.Plan, error) {
		plan, err := chameleon.Definition().Prepare(values, file)
		newMachine := plan.NewMachine
		// Connections are made one at a time, so a new machine belongs to the newest link.
		plan.NewMachine = func(link *scheduler.Link) scheduler.Machine {
			p := c.probes[len(c.probes)-1][link.Role]
			p.Machine, p.link, p.epoch = newMachine(link), link, time.Now()
			return p
		}
		return plan, err
	}
	c.pair, err = b.newPair(ctx, transports.ForDefense(probed))
	c.pair.wrap = func(role scheduler.Role, raw *net.TCPConn) net.Conn {
		p := &probe{TCPConn: raw, meter: &c.meter, sealed: make([]slot, 0, 256)}
		c.probes[len(c.probes)-1][role] = p
		return p
	}
	return c, err
}

// join adds links, which last as long as ctx.
func (c *crowd) join(ctx context.Context, count int, broke func(error)) (err error) {
	ends := make([][2]net.Conn, count)
	for i := range ends {
		c.probes = append(c.probes, [2]*probe{})
		if ends[i][0], ends[i][1], err = c.pair.connect(ctx); err != nil {
			return err
		}
	}
	for i := range ends {
		c.pages.play(ends[i], i, count, crowdStep, broke)
	}
	return nil
}

// watch returns what the probes see for a while.
func (c *crowd) watch(ctx context.Context, length time.Duration) (*tally, error) {
	seen := new(tally)
	allocated, cpu, start := allocations(), ownCPU(), time.Now()
	c.meter.Store(seen)
	err := sleep(ctx, length)
	c.meter.Store(nil)
	seen.length, seen.cpu, seen.allocations = time.Since(start), ownCPU()-cpu, allocations()-allocated
	if err == nil && (seen.real.count() == 0 || seen.dummy.count() == 0) {
		err = errors.New("no real or no dummy cell was timed")
	}
	return seen, err
}

// watchCrowd runs so many links, and watches them once they are warm.
func (b *bench) watchCrowd(ctx context.Context, count int) (*tally, error) {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	c, err := b.newCrowd(ctx)
	if err == nil {
		err = c.join(ctx, count, fail)
	}
	if err == nil {
		err = sleep(ctx, warmUp)
	}
	if err != nil {
		return nil, err
	}
	return c.watch(ctx, b.window())
}

// busy times the cells of as many links as two cores should carry.
func (b *bench) busy(ctx context.Context) error {
	count := b.scaled(busyLinks)
	seen, err := b.watchCrowd(ctx, count)
	if err != nil {
		return err
	}
	name := fmt.Sprintf("%d busy", count)
	b.noteTraffic(name, seen)
	for i, h := range []*histogram{&seen.real, &seen.dummy} {
		b.note(name+": lateness of "+[]string{"real", "dummy"}[i]+" cells", "median %v, 99%% within %v", h.quantile(0.5), h.quantile(0.99))
		b.judge("99% within 5ms", h.quantile(0.99) <= onTime)
	}
	gap := seen.real.quantile(0.5) - seen.dummy.quantile(0.5)
	b.note(name+": real less dummy lateness", "%v at the median, %v at 99%%", gap, seen.real.quantile(0.99)-seen.dummy.quantile(0.99))
	b.judge("none: medians within 100µs", gap.Abs() <= 100*time.Microsecond)
	b.judgeAllocations(name, seen.allocations, seen.cells())
	return nil
}

func (b *bench) noteTraffic(name string, seen *tally) {
	cells := float64(seen.cells())
	b.note(name+": cells a second", "%.0f, %.0f%% of them dummies, %.1f in a write",
		cells/seen.length.Seconds(), 100*float64(seen.dummy.count())/cells, cells/float64(seen.writes.Load()))
	b.note(name+": CPU of both ends and the load", "%.2f cores, %v a cell", seen.cpu.Seconds()/seen.length.Seconds(), seen.perCell())
}
