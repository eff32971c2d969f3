//go:build unix

package cache

import (
	"errors"
	"os"
	"syscall"
)

// heldElsewhere takes the file's lock until it is closed, unless another has it.
func heldElsewhere(file *os.File) bool {
	return errors.Is(syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK)
}
