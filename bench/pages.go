//go:build linux

package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/chameleon-pt/chameleon/common/scheduler"
)

const (
	pageCount = 30
	// mostInFlight stands for tor's congestion window: a page waits for a slow link.
	mostInFlight = 600 * scheduler.CellSize
)

// pages holds, for each role, when its real cells leave in a run of page loads.
type pages struct {
	times  [2][]time.Duration
	length time.Duration
}

// loadPages has wflab load generated pages under the default, and puts each
// straight after the last byte of the one before. Their pauses are cut, or a link
// would spend most of its time waiting for a page's connections to close.
func (b *bench) loadPages(ctx context.Context) (*pages, error) {
	hars, traces := filepath.Join(b.dir, "hars"), filepath.Join(b.dir, "loads")
	for _, command := range [][]string{
		{"data", "generate", "--pages", fmt.Sprint("--sites=", pageCount), "--visits=1", "--force", "-o", hars},
		{"simulate", hars, "-d", "chameleon", "--loads=1", "--pauses=cut", "--mark-dummies", "--force", "-o", traces},
	} {
		if _, err := b.runLab(ctx, command...); err != nil {
			return nil, err
		}
	}
	p := new(pages)
	for site := range pageCount {
		path := filepath.Join(traces, fmt.Sprint(site, "-0"))
		text, err := os.ReadFile(path)
		if err == nil {
			err = p.add(string(text))
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	return p, nil
}

func (p *pages) add(trace string) error {
	start, roles := p.length, map[string]scheduler.Role{"1": scheduler.Client, "-1": scheduler.Bridge}
	for line := range strings.Lines(trace) {
		at, direction, _ := strings.Cut(strings.TrimSpace(line), "\t")
		seconds, err := strconv.ParseFloat(at, 64)
		if err != nil {
			return err
		}
		if role, isReal := roles[direction]; isReal {
			p.length = start + time.Duration(seconds*float64(time.Second))
			p.times[role] = append(p.times[role], p.length)
		}
	}
	return nil
}

// play has both ends of link i of count load pages until the link breaks. The
// links begin spread over the pages, and over half of the warm-up. Each end hands
// over its cells once in every step.
func (p *pages) play(ends [2]net.Conn, i, count int, step time.Duration, broke func(error)) {
	skipped := p.length / time.Duration(count) * time.Duration(i)
	start := time.Now().Add(warmUp / 2 / time.Duration(count) * time.Duration(i))
	for role, conn := range ends {
		f := &flow{from: conn, to: ends[scheduler.Role(role).Peer()], zero: start.Add(-skipped), step: step}
		go func() { broke(f.send(p.times[role], skipped, p.length)) }()
		go func() { broke(f.receive()) }()
	}
}

// flow is one direction of a link's load.
type flow struct {
	from, to net.Conn
	zero     time.Time // of the run of pages
	step     time.Duration
	inFlight atomic.Int64 // bytes
	broken   atomic.Bool
}

func (f *flow) send(times []time.Duration, from, length time.Duration) error {
	data := make([]byte, 64*scheduler.CellSize)
	for ; ; f.zero, from = f.zero.Add(length), 0 {
		for left := times; len(left) > 0; {
			due, n := left[0].Truncate(f.step), 1
			for n < len(left) && left[n] < due+f.step {
				n++
			}
			if left = left[n:]; due < from {
				continue
			}
			time.Sleep(time.Until(f.zero.Add(due)))
			for f.inFlight.Load() > mostInFlight && !f.broken.Load() {
				time.Sleep(f.step)
				f.zero = time.Now().Add(-due)
			}
			f.inFlight.Add(int64(n * scheduler.CellSize))
			if err := pour(f.from, data, n*scheduler.CellSize); err != nil {
				return err
			}
		}
	}
}

func (f *flow) receive() error {
	defer f.broken.Store(true)
	for room := make([]byte, 16<<10); ; {
		n, err := f.to.Read(room)
		if f.inFlight.Add(int64(-n)); err != nil {
			return err
		}
	}
}
