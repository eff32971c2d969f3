//go:build !unix

package cache

import (
	"errors"
	"os"
)

func tryLock(*os.File) (taken bool, err error) { return false, errors.ErrUnsupported }
