//go:build !unix

package cache

import "os"

// Here, runs at the same time need a cache each.
func heldElsewhere(*os.File) bool { return false }
