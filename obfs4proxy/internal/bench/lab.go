//go:build linux

package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"
)

// lab times wflab on generated traces, at a tenth of the DF dataset and at all of it.
func (b *bench) lab(ctx context.Context) error {
	data := filepath.Join(b.dir, "traces")
	for _, visits := range []int{100, 1000} {
		sites := max(2, b.scaled(100))
		if _, _, err := b.runLab(ctx, "data", "generate", fmt.Sprint("--sites=", sites), fmt.Sprint("--visits=", visits), "-o", data); err != nil {
			return err
		}
		for _, command := range [][]string{
			{"pool", "build", data, "-o", filepath.Join(b.dir, "pool")},
			{"simulate", data, "-d", "chameleon"},
		} {
			took, spent, err := b.runLab(ctx, command...)
			if err != nil {
				return err
			}
			name, peak := command[0], float64(spent.Maxrss)*1024/mebibyte
			if name == "pool" {
				name = "pool build"
			}
			cpu := time.Duration(spent.Utime.Nano() + spent.Stime.Nano())
			b.note(fmt.Sprintf("%s: %d traces", name, sites*visits), "%.1f s (%.1f s of CPU), %.0f MiB", took.Seconds(), cpu.Seconds(), peak)
			if name == "pool build" && visits == 1000 {
				b.judge("300 s, 2048 MiB", took < 5*time.Minute && peak < 2048)
			}
		}
		if err := os.RemoveAll(data); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) runLab(ctx context.Context, args ...string) (time.Duration, *syscall.Rusage, error) {
	cmd := exec.CommandContext(ctx, b.wflab, args...)
	start := time.Now()
	if out, err := cmd.CombinedOutput(); err != nil {
		return 0, nil, fmt.Errorf("wflab %s: %w: %s", args[0], err, out)
	}
	return time.Since(start), cmd.ProcessState.SysUsage().(*syscall.Rusage), nil
}
