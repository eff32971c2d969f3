//go:build linux

package main

import (
	"math"
	"testing"
	"time"
)

func TestWritesThatAreLateInSomeWindowsAreToldApart(t *testing.T) {
	start := time.Now()
	var writes []time.Time
	for at := slotEvery / 2; at < 4*timingWindow; at += slotEvery { // where the phase wraps
		writes = append(writes, start.Add(at+at/timingWindow%2*100*time.Microsecond))
	}
	var medians [2][]float64
	for window, offsets := range offBeat(writes, start, 4) {
		medians[window%2] = append(medians[window%2], median(offsets))
	}
	if math.Abs(medians[1][0]-medians[0][0]-100e-6) > 1e-9 || areaUnderCurve(medians[0], medians[1]) != 1 || areaUnderCurve(medians[0], medians[0]) != 0.5 {
		t.Error(medians)
	}
}
