package beat

import (
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// kernelTimer is a timerfd, which Go's poller watches as it does a socket.
type kernelTimer struct {
	fd   int
	file *os.File
	read [8]byte
}

func newTimer() timer {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return newGoTimer()
	}
	return &kernelTimer{fd: fd, file: os.NewFile(uintptr(fd), "beat")}
}

func (t *kernelTimer) reset(d time.Duration) {
	_ = unix.TimerfdSettime(t.fd, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(max(1, int64(d)))}, nil) // 0 would stop it
}

func (t *kernelTimer) wait()  { _, _ = t.file.Read(t.read[:]) }
func (t *kernelTimer) close() { t.file.Close() }
