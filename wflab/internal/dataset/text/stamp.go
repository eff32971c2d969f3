package text

import (
	"math"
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
	if s, n := scanStamp(text); n > 0 && n == len(text) {
		return s, true
	}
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
