//go:build !unix

package check

import (
	"io/fs"
	"os/user"
)

// permits says yes: tor changes its user only on Unix.
func permits(*user.User, string, fs.FileMode) bool { return true }
