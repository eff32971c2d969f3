package child

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"testing"
	"time"

	"go.uber.org/goleak"
	"golang.org/x/sys/unix"
)

// onADyingThread returns once f has run and its thread is gone.
func onADyingThread(f func()) {
	thread := make(chan int)
	go func() {
		runtime.LockOSThread()
		if unix.Gettid() == unix.Getpid() { // the first thread cannot end
			defer runtime.UnlockOSThread()
			onADyingThread(f)
			close(thread)
			return
		}
		f()
		thread <- unix.Gettid()
	}()
	task := fmt.Sprint("/proc/self/task/", <-thread)
	for _, err := os.Stat(task); err == nil; _, err = os.Stat(task) {
		time.Sleep(time.Millisecond)
	}
}

func TestAChildOutlivesTheThreadThatAskedForIt(t *testing.T) {
	defer goleak.VerifyNone(t)
	cmd := exec.Command("cat")
	input, err := cmd.StdinPipe()
	if err == nil {
		onADyingThread(func() { err = Start(cmd, nil) })
	}
	if err != nil {
		t.Fatal(err)
	}
	input.Close()
	if err := cmd.Wait(); err != nil {
		t.Errorf("it did not end by itself: %v", err)
	}
	if Start(exec.Command("/no/such/program"), nil) == nil {
		t.Error("a missing program was started")
	}
}
