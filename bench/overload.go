//go:build linux

package main

import (
	"context"
	"fmt"
	"os"
	"slices"
	"time"
)

// mostPerEnd is what an end's full queues hold.
const mostPerEnd = 3 * mebibyte

// overload runs twice the links of busy, and then cuts all but a quarter.
func (b *bench) overload(ctx context.Context) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	c, err := b.newCrowd(ctx)
	if err != nil {
		return err
	}
	count, staying := b.scaled(2*busyLinks), b.scaled(busyLinks/2)
	surge, endSurge := context.WithCancel(ctx)
	defer endSurge()
	if err := c.join(ctx, staying, fail); err != nil {
		return err
	}
	err = c.join(surge, count-staying, func(err error) {
		if surge.Err() == nil {
			fail(err)
		}
	})
	if err == nil {
		err = sleep(ctx, warmUp)
	}
	if err != nil {
		return err
	}
	seen, err := c.watch(ctx, 2*b.window())
	if err != nil {
		return err
	}
	name := fmt.Sprintf("%d busy", count)
	b.noteTraffic(name, seen)
	b.note(name+": lateness", "median %v for real cells, %v for dummies", seen.real.quantile(0.5), seen.dummy.quantile(0.5))
	if err := b.judgeShares(name, c, seen); err != nil {
		return err
	}
	endSurge()
	return b.judgeRecovery(ctx, fmt.Sprintf("%s, cut to %d", name, staying), c)
}

func (b *bench) judgeShares(name string, c *crowd, seen *tally) error {
	var rates []float64
	for _, ends := range c.probes {
		rates = append(rates, float64(ends[0].cells.Load()+ends[1].cells.Load())/seen.length.Seconds())
	}
	b.note(name+": cells a second on one link", "least %.0f, median %.0f", slices.Min(rates), median(rates))
	b.judge("none starved: half the median", slices.Min(rates) >= median(rates)/2)
	used, err := (&process{pid: os.Getpid()}).usage()
	each := used.resident / float64(2*len(c.probes))
	b.note(name+": memory for each end", "%.2f MiB", each/mebibyte)
	b.judge("3 MiB", each <= mostPerEnd)
	return err
}

func (b *bench) judgeRecovery(ctx context.Context, name string, c *crowd) error {
	const patience = 20
	waited := 0
	for ; waited < patience; waited++ {
		seen, err := c.watch(ctx, time.Second)
		if err != nil {
			return err
		}
		if max(seen.real.quantile(0.99), seen.dummy.quantile(0.99)) <= onTime {
			break
		}
	}
	b.note(name+": late seconds before one on time", "%d of the first %d", waited, patience)
	b.judge("at most 2", waited <= 2)
	return nil
}
