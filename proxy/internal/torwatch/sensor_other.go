//go:build !linux

package torwatch

import "time"

// sensor is never made here: other systems do not tell when a file is read.
type sensor struct{}

func newSensor() *sensor                               { return nil }
func (*sensor) watch(string, []string) map[string]bool { return nil }
func (*sensor) await(time.Time)                        {}
func (*sensor) drain() map[string]touch                { return nil }
func (*sensor) close()                                 {}
