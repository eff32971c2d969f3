//go:build !linux

package child

import "os/exec"

// Isolate does nothing on this system.
func Isolate(*exec.Cmd) {}

// Kill ends cmd; its own children then see their pipes close, and exit.
func Kill(cmd *exec.Cmd) { _ = cmd.Process.Kill() }

// Yield does nothing on this system.
func Yield(*exec.Cmd) {}
