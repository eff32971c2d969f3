package slurm

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"time"
)

const (
	commandTimeout = 2 * time.Minute
	// On a full cluster sbatch tries again by itself for two minutes, with an array
	// that may never fit. This stops it in the pause between its tries at 3 and 6 s.
	retryTimeout = 4500 * time.Millisecond
)

// command runs one of Slurm's programs. An interrupt lets it finish, lest a job be
// queued unseen.
func command(ctx context.Context, name string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), commandTimeout)
	defer cancel()
	stderr := &complaints{stop: cancel}
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Env, cmd.Stderr, cmd.WaitDelay = environment(), stderr, time.Second
	out, err := cmd.Output()
	if err == nil || errors.Is(err, exec.ErrWaitDelay) {
		return string(out), nil
	}
	if text := strings.TrimSpace(stderr.text.String()); text != "" {
		err = errors.New(text)
	}
	return "", fmt.Errorf("%s failed: %w", name, err)
}

// complaints keeps a program's errors, and stops an sbatch that goes on retrying.
type complaints struct {
	text strings.Builder
	stop func()
}

func (c *complaints) Write(p []byte) (int, error) {
	if c.text.Write(p); strings.Contains(c.text.String(), "sleeping and retrying") {
		time.AfterFunc(retryTimeout, c.stop)
	}
	return len(p), nil
}
