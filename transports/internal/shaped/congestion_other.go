//go:build !linux

package shaped

import "errors"

func setCongestion(uintptr, string) error { return errors.ErrUnsupported }
