package scheduler

import "time"

const (
	// loneBytes covers one Tor cell under any TLS version.
	loneBytes = 600
	// RunGap is the longest pause within a run of cells. Tor's keep-alives are
	// at least 1.5 s apart, so each is a run of its own.
	RunGap = time.Second
)

// activity tells traffic from keep-alives. Stream bytes in either direction
// form runs, and a run is traffic once it holds more than one Tor cell.
type activity struct {
	eachWay  bool   // it may hold one in each direction
	runBytes [2]int // by the role that sent them
	lastByte time.Duration
}

// observe adds bytes to the current run, and reports whether it is traffic.
func (a *activity) observe(now time.Duration, from Role, bytes int) bool {
	if now-a.lastByte > RunGap {
		a.runBytes = [2]int{}
	}
	a.lastByte = now
	a.runBytes[from] = min(a.runBytes[from]+bytes, loneBytes+1)
	if a.eachWay {
		return max(a.runBytes[Client], a.runBytes[Bridge]) > loneBytes
	}
	return a.runBytes[Client]+a.runBytes[Bridge] > loneBytes
}
