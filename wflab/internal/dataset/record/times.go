package record

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/common/trace"
)

// What is plausible in a page load, whatever its format.
const (
	// maxDisorder is how far a time may step back and be taken for a race
	// between loggers, not for the start of another trace.
	maxDisorder = time.Second
	longLoad    = 10 * time.Minute
	// sparse is the cells a second below which a long trace is no stream either.
	sparse = 10
	// briefLoad is less than a round trip through Tor, so briefCells take longer.
	briefLoad  = 100 * time.Millisecond
	briefCells = 20
	// oneWayCells are more than a load sends before its first answer.
	oneWayCells = 4
)

// ErrTooLong is the error for a trace past MaxDuration.
var ErrTooLong = fmt.Errorf("the trace lasts longer than the limit of %v", MaxDuration)

// TooLong is ErrTooLong at a place in a format whose unit of time can be set.
func TooLong(place int) error {
	return FaultAt(place, "%w; if its times are in another unit, give --time-unit", ErrTooLong)
}

// TimeUnit returns the unit that a lower-case word names, or 0.
func TimeUnit(word string) time.Duration {
	for _, second := range []string{"seconds", "second", "secs", "sec", "s", ""} {
		switch prefix, found := strings.CutSuffix(word, second); {
		case !found:
		case prefix == "" && second != "":
			return time.Second
		case prefix == "milli", prefix == "m" && second != "":
			return time.Millisecond
		case prefix == "micro", second != "" && (prefix == "u" || prefix == "µ" || prefix == "μ"):
			return time.Microsecond
		case prefix == "nano", prefix == "n" && second != "":
			return time.Nanosecond
		}
	}
	return 0
}

// EpochUnit returns the unit in which n is a Unix time between the years 2001
// and 2096, or 0.
func EpochUnit(n int64) time.Duration {
	for _, unit := range []time.Duration{time.Second, time.Millisecond, time.Microsecond, time.Nanosecond} {
		if seconds := n / int64(time.Second/unit); seconds >= 1e9 && seconds < 4e9 {
			return unit
		}
	}
	return 0
}

// checkTimes refuses times that are not those of one load. It counts the
// packets that are a little out of order.
func checkTimes(packets *Packets, form Form) (late int, err error) {
	var (
		earliest, latest, last time.Duration
		n, drops, restarts     int
		firstDrop              int
	)
	for p := range packets.All {
		if n++; n == 1 {
			earliest, latest, last = p.At, p.At, p.At
		}
		if p.At < last {
			drops, firstDrop = drops+1, cmp.Or(firstDrop, p.Place)
		}
		late += count(p.At < latest)
		restarts += count(p.At-earliest < (latest-earliest)/2)
		earliest, latest, last = min(earliest, p.At), max(latest, p.At), p.At
		switch {
		case err != nil:
		case p.At < latest-maxDisorder:
			err = FaultAt(p.Place, "time runs backwards by %v; want one trace, sorted by time", latest-p.At)
		case form.Assumed == time.Second && form.Whole && latest-earliest > longLoad:
			err = FaultAt(p.Place, "times are whole numbers too large to be seconds of a page load; give --time-unit")
		case latest-earliest > MaxDuration:
			err = TooLong(p.Place)
		}
	}
	// Times that race still climb. Gaps keep falling back to where they began.
	if n >= 5 && drops >= 2 && (3*restarts >= n || 4*late >= 3*n) {
		err = FaultAt(firstDrop, "time runs backwards again and again, as gaps between cells do; want one trace's times since its start (the gaps' running sum), in order")
	}
	return late, err
}

// Review notes what is implausible in r's cells, though not impossible.
func (r *Trace) Review(form Form) {
	n, span := len(r.Cells), r.Cells.Duration()
	if n == 0 {
		r.Repairs.Add("kept empty traces", 1)
		return
	}
	if up := r.Cells.Count(trace.Up); n >= oneWayCells && up == n {
		r.Repairs.Add("kept traces with no incoming cell", 1)
	} else if n >= oneWayCells && up == 0 {
		r.Repairs.Add("kept traces with no outgoing cell", 1)
	}
	brief := span < briefLoad && n > briefCells
	switch {
	case r.Untimed:
	case brief && span == 0:
		r.Repairs.Add("kept traces whose cells all have the same time", 1)
	case form.Assumed == time.Second && (form.Whole && span > 0 || span > longLoad):
		r.Repairs.Add("took times as seconds in files that leave the unit in doubt (see --time-unit)", 1)
		r.Doubtful = span > longLoad && float64(n) < sparse*span.Seconds()
	case form.Assumed == time.Nanosecond && (brief || span > 0 && span < time.Millisecond):
		r.Repairs.Add("took times as nanoseconds in files that leave the unit in doubt (see --time-unit)", 1)
		r.Doubtful = brief
	case brief:
		r.Repairs.Add("kept traces that last under 0.1 seconds, too short for a page load; check the unit of time", 1)
	case span > longLoad:
		r.Repairs.Add("kept traces that last over 600 seconds, too long for a page load; check the unit of time", 1)
	}
}
