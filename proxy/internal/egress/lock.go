//go:build unix

package egress

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// locked keeps other processes out of the file while work runs. tor starts one
// for each plugin line, and an old and a new one overlap at a reload.
func (f *ledgerFile) locked(work func() error) error {
	if err := unix.Flock(int(f.Fd()), unix.LOCK_EX); err != nil {
		return fmt.Errorf("lock %s: %w", f.Name(), err)
	}
	defer func() { _ = unix.Flock(int(f.Fd()), unix.LOCK_UN) }()
	return work()
}
