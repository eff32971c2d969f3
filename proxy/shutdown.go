package proxy

import (
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"
)

func catchSignals() <-chan os.Signal {
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	return signals
}

// waitForShutdown returns when the process should end: at once on SIGTERM or
// when tor is gone, and after a first SIGINT when the last connection closes.
func (p *proxy) waitForShutdown(signals <-chan os.Signal) {
	torGone := make(chan struct{})
	if startedByTor() {
		go func() {
			waitForTor()
			close(torGone)
		}()
	}
	select {
	case <-torGone:
		return
	case received := <-signals:
		if received != os.Interrupt {
			return
		}
	}

	p.log.Noticef("taking no new connections; stopping when the open ones close")
	p.stopAccepting()
	drained := make(chan struct{})
	go func() {
		p.running.Wait()
		close(drained)
	}()
	select {
	case <-drained:
	case <-torGone:
	case <-signals:
	}
}

// waitForTor returns when tor closes stdin, if it promised to; or else when the
// process gets another parent.
func waitForTor() {
	if os.Getenv(envExitOnStdinClose) == "1" {
		_, _ = io.Copy(io.Discard, os.Stdin)
		return
	}
	for parent := os.Getppid(); os.Getppid() == parent; {
		time.Sleep(time.Second)
	}
}
