//go:build !linux

package child

import (
	"os/exec"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/netns"
)

// Start only starts cmd on this system.
func Start(cmd *exec.Cmd, inside *netns.Namespace) error { return inside.Do(cmd.Start) }

// Kill ends cmd; its own children then see their pipes close, and exit.
func Kill(cmd *exec.Cmd) { _ = cmd.Process.Kill() }

// Yield does nothing on this system.
func Yield(*exec.Cmd) {}
