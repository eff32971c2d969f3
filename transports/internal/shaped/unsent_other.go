//go:build !linux && !darwin

package shaped

func limitUnsent(uintptr) {}
