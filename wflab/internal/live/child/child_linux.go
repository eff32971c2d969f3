package child

import (
	"errors"
	"os/exec"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/netns"
)

// Start starts cmd inside a namespace, which may be nil. It gets a process group of
// its own, and the kernel kills it if this process dies or the namespace is closed.
func Start(cmd *exec.Cmd, inside *netns.Namespace) error {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	if inside != nil {
		return inside.Do(cmd.Start)
	}
	// The kernel kills cmd when the thread that started it ends, and a namespace may
	// take and end any free thread. So this goroutine holds one until cmd has exited.
	started := make(chan error)
	go func() {
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		if err := cmd.Start(); err != nil {
			started <- err
			return
		}
		pid := cmd.Process.Pid
		close(started)
		awaitExit(pid)
	}()
	return <-started
}

// awaitExit leaves the exit status for the caller's Wait.
func awaitExit(pid int) {
	for err := error(unix.EINTR); errors.Is(err, unix.EINTR); {
		err = unix.Waitid(unix.P_PID, pid, new(unix.Siginfo), unix.WEXITED|unix.WNOWAIT, nil)
	}
}

// Kill ends the group of a cmd that Start started.
func Kill(cmd *exec.Cmd) { _ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }

// Yield lowers the priority of a cmd that Start has just started.
func Yield(cmd *exec.Cmd) { _ = syscall.Setpriority(syscall.PRIO_PGRP, cmd.Process.Pid, 10) }
