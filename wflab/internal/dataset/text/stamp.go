package text

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

// stamp is a decimal number held exactly, to nine places. A float64 would blur
// epoch times, which must read the same as relative ones.
type stamp struct {
	whole, billionths int64 // both negative in a negative number
	pointed           bool  // written with a decimal point
}

// scanStamp reads digits[.digits] and returns how many bytes it took.
func scanStamp[T string | []byte](text T) (s stamp, n int) {
	for ; n < len(text) && text[n]-'0' <= 9; n++ {
		if s.whole >= math.MaxInt64/20 {
			return s, 0
		}
		s.whole = s.whole*10 + int64(text[n]-'0')
	}
	if n == len(text) || text[n] != '.' {
		return s, n
	}
	s.pointed = true
	places := 0
	for n++; n < len(text) && text[n]-'0' <= 9; n++ {
		if places < 9 {
			s.billionths = s.billionths*10 + int64(text[n]-'0')
		} else if places == 9 && text[n] >= '5' {
			s.billionths++
		}
		places++
	}
	if n == 1 {
		return s, 0
	}
	for ; places < 9; places++ {
		s.billionths *= 10
	}
	return s, n
}

// parseStamp reads a number with an optional sign, decimal comma or exponent.
func parseStamp(text string) (stamp, bool) {
	text = strings.Replace(text, ",", ".", 1)
	if strings.ContainsAny(text, "eE") {
		v, err := strconv.ParseFloat(text, 64)
		if err != nil {
			return stamp{}, false
		}
		text = strconv.FormatFloat(v, 'f', -1, 64)
	}
	digits, negative := strings.CutPrefix(text, "-")
	if !negative {
		digits = strings.TrimPrefix(digits, "+")
	}
	s, n := scanStamp(digits)
	if negative {
		s.whole, s.billionths = -s.whole, -s.billionths
	}
	return s, n > 0 && n == len(digits)
}

// since returns s - origin, or false if that is far past the longest trace.
func (s stamp) since(origin stamp, unit time.Duration) (time.Duration, bool) {
	whole := s.whole - origin.whole
	if max(whole, -whole) > int64(2*record.MaxDuration/unit) {
		return 0, false
	}
	return time.Duration(whole)*unit + time.Duration(s.billionths-origin.billionths)/(time.Second/unit), true
}

// epochUnit returns the unit in which s is a Unix time between the years 2001
// and 2096, or 0.
func (s stamp) epochUnit() time.Duration {
	for _, unit := range []time.Duration{time.Second, time.Millisecond, time.Microsecond, time.Nanosecond} {
		if seconds := s.whole / int64(time.Second/unit); seconds >= 1e9 && seconds < 4e9 {
			return unit
		}
	}
	return 0
}

// setTimes gives each packet its time since the first row.
func (t *table) setTimes(opts record.Options) error {
	if len(t.stamps) == 0 {
		t.Untimed = len(t.packets) > 0
		return nil
	}
	origin := t.stamps[0]
	whole := !slices.ContainsFunc(t.stamps, func(s stamp) bool { return s.pointed })
	unit := cmp.Or(record.TimeUnit(opts.TimeUnit), t.layout.unit)
	maybenot := t.words && !t.named && !slices.ContainsFunc(t.stamps, func(s stamp) bool { return s.billionths != 0 })
	if unit == 0 && maybenot {
		unit = time.Nanosecond
	}
	unit = cmp.Or(unit, origin.epochUnit())
	assumed := unit == 0
	unit = cmp.Or(unit, time.Second)

	var span time.Duration
	for i, s := range t.stamps {
		p := &t.packets[i]
		var ok bool
		if p.At, ok = s.since(origin, unit); !ok {
			return record.FaultAt(p.Place, "%w", record.ErrTooLong)
		}
		if span = max(span, p.At); assumed && whole && span > 10*time.Minute {
			return record.FaultAt(p.Place, "times are whole numbers too large to be seconds of a page load; give --time-unit")
		}
	}
	switch {
	case assumed && (whole && span > 0 || span >= record.LongTrace):
		t.Repairs.Add("took times as seconds in files that leave the unit in doubt (see --time-unit)", 1)
	case maybenot && opts.TimeUnit == "" && span > 0 && span < time.Millisecond:
		t.Repairs.Add("took times as nanoseconds in files that leave the unit in doubt (see --time-unit)", 1)
	}
	return nil
}
