package scheduler

import "time"

// A peer can keep a link busy with a byte now and then, so padding is held to the
// stream bytes that pass, either way. An end that runs ahead of them is slowed,
// real cells and dummies alike. Only if even that goes unpaid does it halt.
const (
	// At full speed a padding cell costs this many stream bytes, and an end may be
	// freeCells ahead. That covers any one visit.
	bytesPerCell = 4
	freeCells    = 1 << 16

	// Past that it is held to 1,024 cells a second, and to half as many for each
	// further stepCells, down to 32. The steps keep single cells from showing.
	firstSpacing = time.Second / 1024
	stepCells    = 1024
	steps        = 6

	// At any speed a padding cell costs one byte, and an end may be so far ahead.
	maxUnpaid = 1 << 17
)

// debt is the stream bytes that an end's padding has yet to be paid with.
// Traffic pays it off, and buys nothing in advance.
type debt struct {
	forSpeed, forLife int
	excusedUntil      time.Duration
}

func (d *debt) pay(bytes int) {
	d.forSpeed, d.forLife = max(0, d.forSpeed-bytes), max(0, d.forLife-bytes)
}

// charge adds a padding cell, and reports whether it may leave.
// The slowest step's 32 cells a second count against no speed, since an end could
// send them anyway. So a trickle never slows a link down.
func (d *debt) charge(clock time.Duration) bool {
	const slowest = firstSpacing << (steps - 1)
	if clock >= d.excusedUntil {
		d.excusedUntil = max(d.excusedUntil, clock-time.Second) + slowest
	} else {
		d.forSpeed = min(d.forSpeed+bytesPerCell, (freeCells+steps*stepCells)*bytesPerCell-1)
	}
	d.forLife++
	return d.forLife <= maxUnpaid
}

// spacing returns the least time between two cells.
func (d *debt) spacing() time.Duration {
	over := d.forSpeed/bytesPerCell - freeCells
	if over < 0 {
		return 0
	}
	return firstSpacing << (over / stepCells)
}
