//go:build !linux

package netns

import "errors"

// New fails on this system.
func New() (*Namespace, error) { return nil, errors.New("only Linux has network namespaces") }
