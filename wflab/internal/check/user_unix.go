//go:build unix

package check

import (
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"syscall"
)

// permits goes by the mode alone. tor drops all groups but the user's first.
func permits(account *user.User, path string, bit fs.FileMode) bool {
	info, err := os.Stat(path)
	if err != nil {
		return true
	}
	switch owner := info.Sys().(*syscall.Stat_t); {
	case fmt.Sprint(owner.Uid) == account.Uid:
		bit <<= 6
	case fmt.Sprint(owner.Gid) == account.Gid:
		bit <<= 3
	}
	return info.Mode()&bit != 0
}
