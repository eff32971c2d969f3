package netns

import (
	"fmt"
	"runtime"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// New makes a namespace that has only its loopback.
func New() (*Namespace, error) {
	ns := &Namespace{work: make(chan func()), closed: make(chan struct{})}
	made := make(chan error)
	go ns.serve(made)
	if err := <-made; err != nil {
		return nil, fmt.Errorf("making a network namespace: %w", err)
	}
	return ns, nil
}

// serve never unlocks a thread that it has moved, so the runtime ends that with it.
func (ns *Namespace) serve(made chan<- error) {
	runtime.LockOSThread()
	if unix.Gettid() == unix.Getpid() {
		// The first thread stands for the process in /proc, and cannot end.
		defer runtime.UnlockOSThread()
		other := make(chan error)
		go ns.serve(other)
		made <- <-other
		return
	}
	err := unix.Unshare(unix.CLONE_NEWNET)
	if err == nil {
		err = netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}})
	}
	if made <- err; err != nil {
		return
	}
	for {
		select {
		case f := <-ns.work:
			f()
		case <-ns.closed:
			return
		}
	}
}
