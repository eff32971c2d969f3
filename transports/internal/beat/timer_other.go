//go:build !linux

package beat

func newTimer() timer { return newGoTimer() }
