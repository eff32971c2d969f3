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

func (b *bench) lab(ctx context.Context) error {
	if err := b.firstLook(ctx); err != nil {
		return err
	}
	return b.growth(ctx)
}

// firstLook times a newcomer's first command.
func (b *bench) firstLook(ctx context.Context) error {
	spent, err := b.runLab(ctx, "compare", "--cache", filepath.Join(b.dir, "cache"), "-o", filepath.Join(b.dir, "report"))
	if err != nil {
		return err
	}
	b.note("compare: no arguments, an empty cache", "%s", spent)
	b.judge("20 s", spent.wall <= 20*time.Second)
	return nil
}

// growth times wflab on generated traces, at a tenth of the DF dataset and at all of it.
func (b *bench) growth(ctx context.Context) error {
	const fewVisits, manyVisits = 100, 1000
	data, sites := filepath.Join(b.dir, "traces"), max(2, b.scaled(100))
	// Fitting the steps takes the same time for any large set, so it is left out.
	commands := []struct {
		name     string
		args     []string
		mostRise float64
		small    labCost
	}{
		{name: "pool build", args: []string{"pool", "build", data, "--rounds=0", "-o", filepath.Join(b.dir, "pool")}, mostRise: 13},
		{name: "simulate", args: []string{"simulate", data, "-d", "chameleon"}, mostRise: 11},
	}
	for _, visits := range []int{fewVisits, manyVisits} {
		if _, err := b.runLab(ctx, "data", "generate", fmt.Sprint("--sites=", sites), fmt.Sprint("--visits=", visits), "-o", data); err != nil {
			return err
		}
		for i, c := range commands {
			spent, err := b.runLab(ctx, c.args...)
			if err != nil {
				return err
			}
			b.note(fmt.Sprintf("%s: %d traces", c.name, sites*visits), "%s", spent)
			if visits == fewVisits {
				commands[i].small = spent
				continue
			}
			if c.name == "pool build" {
				b.judge("300 s, 2048 MiB", spent.wall < 5*time.Minute && spent.mebibytes < 2048)
			}
			rise := spent.wall.Seconds() / c.small.wall.Seconds()
			b.note(fmt.Sprintf("%s: %d traces against %d", c.name, sites*visits, sites*fewVisits),
				"%.1f times as long (%.1f times the CPU)", rise, spent.cpu.Seconds()/c.small.cpu.Seconds())
			b.judge(fmt.Sprintf("%g times", c.mostRise), rise <= c.mostRise)
		}
		if err := os.RemoveAll(data); err != nil {
			return err
		}
	}
	return nil
}

// labCost is what one run of wflab took.
type labCost struct {
	wall, cpu time.Duration
	mebibytes float64 // at the peak
}

func (c labCost) String() string {
	return fmt.Sprintf("%.1f s (%.1f s of CPU), %.0f MiB", c.wall.Seconds(), c.cpu.Seconds(), c.mebibytes)
}

func (b *bench) runLab(ctx context.Context, args ...string) (labCost, error) {
	cmd := exec.CommandContext(ctx, b.wflab, args...)
	start := time.Now()
	if out, err := cmd.CombinedOutput(); err != nil {
		return labCost{}, fmt.Errorf("wflab %s: %w: %s", args[0], err, out)
	}
	state := cmd.ProcessState
	peak := float64(state.SysUsage().(*syscall.Rusage).Maxrss) * 1024 / mebibyte
	return labCost{time.Since(start), state.UserTime() + state.SystemTime(), peak}, nil
}
