package simulator

import "time"

// Tor's congestion control on exit circuits (proposal 324), with the public
// network's parameters. Sizes are in cells.
const (
	sendmeEvery  = 31
	leastWindow  = 124 // and the first
	slowStartCap = 600
	slowStartMax = 5000

	vegasAlpha, vegasBeta, vegasGamma, vegasDelta = 186, 248, 186, 310
)

// vegas is one sender's window. It takes whatever a round trip has above the
// circuit's best for a queue, and so a defense's delays too.
type vegas struct {
	window, inFlight int
	slowStart, full  bool

	sent           int
	stamps         fifo[time.Duration] // of the cells that SENDMEs will answer
	smoothed, best time.Duration
	// SENDMEs until the window is next adjusted, and until full is next cleared.
	toUpdate, toClear int
}

func newVegas() vegas { return vegas{window: leastWindow, slowStart: true} }

func (v *vegas) open() bool { return v.inFlight < v.window }

func (v *vegas) send(now time.Duration) {
	v.inFlight++
	if v.sent++; v.sent%sendmeEvery == 0 {
		v.stamps.push(now)
	}
}

// acknowledge handles a SENDME.
func (v *vegas) acknowledge(now time.Duration) {
	v.measure(max(1, now-v.stamps.pop()))
	if v.inFlight+4*sendmeEvery >= v.window {
		v.full = true
	} else if 4*v.inFlight < v.window {
		v.full = false
	}
	inPipe := int(time.Duration(v.window) * v.best / v.smoothed)
	if v.slowStart {
		v.grow(inPipe)
	} else if v.toUpdate--; v.toUpdate <= 0 {
		v.adjust(inPipe)
		v.toUpdate = rounded(v.window, sendmeEvery*sendmeEvery)
	}
	if v.toClear--; v.toClear <= 0 {
		v.full, v.toClear = false, rounded(v.window, sendmeEvery)
	}
	v.inFlight -= sendmeEvery
}

func (v *vegas) measure(sample time.Duration) {
	if v.smoothed == 0 {
		v.smoothed, v.best = sample, sample
	}
	v.smoothed = (2*sample + v.smoothed) / 3
	if v.smoothed < v.best || v.window == leastWindow && !v.slowStart {
		v.best = v.smoothed
	}
}

func (v *vegas) grow(inPipe int) {
	switch {
	case v.window-inPipe >= vegasGamma:
		v.window, v.slowStart = inPipe+vegasGamma, false
	case v.full && v.window <= slowStartCap:
		v.window += sendmeEvery
	case v.full:
		v.window += max(1, rounded(sendmeEvery*slowStartCap, 2*v.window))
	}
	if v.window >= slowStartMax {
		v.window, v.slowStart = slowStartMax, false
	}
}

func (v *vegas) adjust(inPipe int) {
	switch queued := v.window - inPipe; {
	case queued > vegasDelta:
		v.window = inPipe + vegasDelta - 1
	case queued > vegasBeta:
		v.window--
	case v.full && queued < vegasAlpha:
		v.window++
	}
	v.window = max(v.window, leastWindow)
}

func rounded(part, whole int) int { return (part + whole/2) / whole }
