package testbed

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/tap"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

type measurement func(context.Context, *benchClient) (figures string, err error)

type benchUse struct {
	name    string
	measure measurement
}

func benchUses() []benchUse {
	return []benchUse{
		{"chat", measureEchoes(100, 300*time.Millisecond, 1700*time.Millisecond)},
		{"poll-2s", measureEchoes(1000, 2*time.Second, 0)},
		{"poll-5s", measureEchoes(1000, 5*time.Second, 0)},
		{"poll-10s", measureEchoes(1000, 10*time.Second, 0)},
		{"poll-30s", measureEchoes(1000, 30*time.Second, 0)},
		{"idle", measureIdle},
		{"video", measureVideo},
		{"download", measureTransfer(page.Exchange(400, 10e6))},
		{"upload", measureTransfer(page.Exchange(10e6, 400))},
		{"outage", measureOutage},
	}
}

// measureEchoes sends by the clock. A gap is every, and up to spread more.
func measureEchoes(size int, every, spread time.Duration) measurement {
	return func(_ context.Context, c *benchClient) (string, error) {
		remark, err := c.awaitNoPadding()
		if err != nil {
			return "", err
		}
		gaps := rand.New(rand.NewPCG(1, 1)) // the same for every defense
		var times []time.Duration
		start := time.Now()
		for next := time.Duration(0); next < *benchLength; {
			took, err := c.echo(size)
			if err != nil {
				return "", err
			}
			times = append(times, took)
			next += every + time.Duration(gaps.Float64()*float64(spread))
			time.Sleep(time.Until(start.Add(next)))
		}
		cost, err := c.costSince(start)
		return cost + "; echoes: " + medianAndLongest(times) + remark, err
	}
}

func measureIdle(_ context.Context, c *benchClient) (string, error) {
	remark, err := c.awaitNoPadding()
	if err != nil {
		return "", err
	}
	start := time.Now()
	time.Sleep(*benchLength)
	cost, err := c.costSince(start)
	return cost + remark, err
}

// measureVideo asks for pieces by the clock. It is behind if the last one has not
// come when the next would be asked for.
func measureVideo(ctx context.Context, c *benchClient) (string, error) {
	const every = 5 * time.Second
	video, planned := page.Page{Hosts: []page.Host{{TLS: true}}}, time.Duration(0)
	for ; planned < *benchVideo; planned += every {
		video.Requests = append(video.Requests, page.Request{After: page.Start, Gap: planned, Up: 400, Down: 2e6})
	}
	dial, err := c.restedCircuit(ctx)
	if err != nil {
		return "", err
	}
	c.cores.Lock()
	defer c.cores.Unlock()
	start := time.Now()
	took, err := timeLoad(ctx, dial, video)
	if err != nil {
		return "", err
	}
	time.Sleep(planned - took)
	cost, err := c.costSince(start)
	return fmt.Sprintf("%s; %.1f s behind, and the last piece took %.1f s", cost, max(0, took-planned).Seconds(), (took - planned + every).Seconds()), err
}

func measureTransfer(transfer page.Page) measurement {
	return func(ctx context.Context, c *benchClient) (string, error) {
		var seconds []float64
		for range *benchRuns {
			dial, err := c.restedCircuit(ctx)
			if err != nil {
				return "", err
			}
			c.cores.Lock()
			took, err := timeLoad(ctx, dial, transfer)
			c.cores.Unlock()
			if err != nil {
				return "", err
			}
			seconds = append(seconds, took.Seconds())
		}
		echoes, err := c.echoesDuring(ctx, transfer)
		if err != nil {
			return "", err
		}
		return fmt.Sprintf("10 MB in %.1f s; exchanges on another circuit meanwhile: %s", seconds, medianAndLongest(echoes)), nil
	}
}

// echoesDuring times a cell each way, from a second into a transfer until its end.
func (c *benchClient) echoesDuring(ctx context.Context, transfer page.Page) (times []time.Duration, err error) {
	dial, err := c.restedCircuit(ctx)
	if err != nil {
		return nil, err
	}
	c.cores.Lock()
	defer c.cores.Unlock()
	done := make(chan error, 1)
	go func() {
		_, err := timeLoad(ctx, dial, transfer)
		done <- err
	}()
	for wait := time.Second; ; wait = 300 * time.Millisecond {
		select {
		case err := <-done:
			return times, err
		case <-time.After(wait):
		}
		took, err := c.echo(1)
		if err != nil {
			return nil, errors.Join(err, <-done)
		}
		times = append(times, took)
	}
}

// measureOutage loads 3 MB in six dependent fetches, whose round trips alone last
// past the start of the outage.
func measureOutage(ctx context.Context, c *benchClient) (string, error) {
	chain := page.Page{Hosts: []page.Host{{TLS: true}}}
	for i := range 6 {
		chain.Requests = append(chain.Requests, page.Request{After: page.Start + i, Up: 400, Down: 500_000})
	}
	seconds := map[bool][]float64{}
	for _, outage := range slices.Repeat([]bool{false, true}, *benchRuns) {
		dial, err := c.restedCircuit(ctx)
		if err != nil {
			return "", err
		}
		if outage {
			time.AfterFunc(2*time.Second, func() { c.tap.(*tap.Tap).Pause(5 * time.Second) })
		}
		took, err := timeLoad(ctx, dial, chain)
		if err != nil {
			return "", err
		}
		seconds[outage] = append(seconds[outage], took.Seconds())
	}
	with, without := seconds[true], seconds[false]
	return fmt.Sprintf("adds %.1f s; a mean of %.1f s with it %.1f, and %.1f s without %.1f",
		mean(with)-mean(without), mean(with), with, mean(without), without), nil
}

func (c *benchClient) costSince(start time.Time) (string, error) {
	length := time.Since(start)
	cells, err := c.cellsSince(start)
	return fmt.Sprintf("%.1f MB an hour (%d real cells and %d dummies in %.0f s)",
		simulator.Megabytes(float64(cells.Real+cells.Dummy))/length.Hours(), cells.Real, cells.Dummy, length.Seconds()), err
}

func medianAndLongest(times []time.Duration) string {
	slices.Sort(times)
	return fmt.Sprintf("median %.2f s, longest %.2f s of %d", times[len(times)/2].Seconds(), times[len(times)-1].Seconds(), len(times))
}

func mean(values []float64) (m float64) {
	for _, v := range values {
		m += v / float64(len(values))
	}
	return m
}
