//go:build linux

// Command bench measures the built programs on loopback. It is behind make bench
// and make soak; docs/performance.md gives the method.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"runtime/pprof"
	"slices"
	"strings"
	"syscall"
	"text/tabwriter"
	"time"

	"github.com/chameleon-pt/chameleon/common/options"
)

// bench is one run: its settings, and the rows measured so far.
type bench struct {
	proxy, wflab, debian string
	scale                float64
	soakTime             time.Duration
	dir                  string
	log                  io.Writer
	rows                 [][4]string
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, arguments []string, out, log io.Writer) error {
	b := &bench{log: log}
	flags := flag.NewFlagSet("bench", flag.ExitOnError)
	bin := flags.String("bin", "bin", "the `folder` with chameleon-proxy and wflab")
	// lab is first: a child's peak memory starts from its parent's.
	list := flags.String("parts", "lab,obfs4,cells,cost,busy,overload,capacity,idle", "what to run; there are also timing, limit and soak")
	flags.StringVar(&b.debian, "debian", "/usr/bin/obfs4proxy", "the obfs4proxy to compare with")
	flags.Float64Var(&b.scale, "scale", 1, "multiplies every size; targets are judged only at 1")
	flags.DurationVar(&b.soakTime, "soak", 20*time.Minute, "the length of the soak")
	profile := flags.String("cpuprofile", "", "profile this process, which runs cells, cost, busy and overload, into this `file`")
	_ = flags.Parse(arguments) // exits on an error
	b.proxy, b.wflab = filepath.Join(*bin, "chameleon-proxy"), filepath.Join(*bin, "wflab")
	if !(b.scale > 0 && b.scale <= 10) {
		return errors.New("-scale must be above 0 and at most 10")
	}
	known := []string{"lab", "obfs4", "cells", "cost", "busy", "overload", "capacity", "idle", "timing", "limit", "soak"}
	parts := []func(context.Context) error{b.lab, b.obfs4, b.cells, b.cost, b.busy, b.overload, b.capacity, b.idle, b.timing, b.limit, b.soak}
	names := strings.Split(*list, ",")
	for _, name := range names {
		if !slices.Contains(known, name) {
			return options.UnknownName("part", name, known)
		}
	}

	if *profile != "" {
		file, err := os.Create(*profile)
		if err != nil {
			return err
		}
		defer file.Close()
		if err := pprof.StartCPUProfile(file); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
	}
	var err error
	if b.dir, err = os.MkdirTemp("", "chameleon-bench"); err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(b.dir) }()
	load, _ := os.ReadFile("/proc/loadavg")
	for i, name := range known {
		if slices.Contains(names, name) && ctx.Err() == nil {
			fmt.Fprintf(log, "running %s\n", name)
			if failure := b.bounded(ctx, parts[i]); failure != nil {
				err = errors.Join(err, fmt.Errorf("%s: %w", name, failure))
			}
		}
	}
	fmt.Fprintf(out, "\n%d cores, %s, scale %g, load average %.4s at the start\n\n", runtime.NumCPU(), runtime.Version(), b.scale, load)
	table := tabwriter.NewWriter(out, 0, 0, 1, ' ', 0)
	for _, row := range append([][4]string{{"Measure", "Result", "Target", "Verdict"}, {"---", "---", "---", "---"}}, b.rows...) {
		fmt.Fprintf(table, "| %s\t|\n", strings.Join(row[:], "\t| "))
	}
	return errors.Join(err, table.Flush(), ctx.Err())
}

// bounded runs a part. All that the part starts ends with its context.
func (b *bench) bounded(ctx context.Context, part func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, b.soakTime+time.Hour)
	defer cancel()
	return part(ctx)
}

// note adds a row that has no target.
func (b *bench) note(measure, format string, args ...any) {
	b.rows = append(b.rows, [4]string{measure, fmt.Sprintf(format, args...)})
}

// judge gives the last row a target that holds only at full size.
func (b *bench) judge(target string, met bool) {
	if b.require(target, met); b.scale != 1 {
		b.rows[len(b.rows)-1][3] = "not judged"
	}
}

// require gives the last row a target that holds at any size.
func (b *bench) require(target string, met bool) {
	row := &b.rows[len(b.rows)-1]
	if row[2], row[3] = target, "MISSED"; met {
		row[3] = "met"
	}
}

func (b *bench) scaled(full int) int { return max(1, int(float64(full)*b.scale)) }

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(d):
		return nil
	}
}
