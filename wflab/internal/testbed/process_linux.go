package testbed

import (
	"os/exec"
	"syscall"
)

// isolate puts tor and its proxy in a group of their own, and has the kernel
// kill tor if this process dies.
func isolate(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}

func kill(cmd *exec.Cmd) { _ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
