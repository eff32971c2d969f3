//go:build !linux

package testbed

import "os/exec"

func isolate(*exec.Cmd) {}

// kill ends tor; its proxy then sees stdin close, and exits.
func kill(cmd *exec.Cmd) { _ = cmd.Process.Kill() }
