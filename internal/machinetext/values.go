package machinetext

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/chameleon-pt/chameleon/common/maybenot"
)

// maxExact is below the point where a whole number of microseconds, written in
// seconds, has more digits than a float64 keeps.
const maxExact = 1e15

// units gives each one's power of ten in microseconds. The two µ look alike.
var units = map[string]int{"us": 0, "µs": 0, "μs": 0, "ms": 3, "s": 6}

// float reads a plain number of so many bits.
func (w *words) float(size int) float64 {
	x, err := strconv.ParseFloat(w.peek(), size)
	if err != nil || math.IsNaN(x) {
		w.expected("a number such as 0.5")
	}
	w.skip()
	return x
}

// nan reads the bits of a NaN, if one is next.
func (w *words) nan(size int, isNaN func(bits uint64) bool) (bits uint64, found bool) {
	digits, found := strings.CutPrefix(w.peek(), nanMark)
	if !found {
		return 0, false
	}
	bits, err := strconv.ParseUint(digits, 16, size)
	if err != nil || !isNaN(bits) {
		w.expected("the bits of a NaN")
	}
	w.skip()
	return bits, true
}

func (w *words) probability() float32 {
	if bits, ok := w.nan(32, func(bits uint64) bool { return math.IsNaN(float64(math.Float32frombits(uint32(bits)))) }); ok {
		return math.Float32frombits(uint32(bits))
	}
	return float32(w.float(32))
}

// number returns a time in microseconds.
func (w *words) number(isTime bool) float64 {
	if bits, ok := w.nan(64, func(bits uint64) bool { return math.IsNaN(math.Float64frombits(bits)) }); ok {
		return math.Float64frombits(bits)
	}
	if !isTime {
		return w.float(64)
	}
	digits, unit := w.cutUnit()
	power, hasUnit := units[unit]
	x, err := strconv.ParseFloat(digits, 64)
	if err == nil && x != 0 && !math.IsInf(x, 0) {
		// A product would round twice, and 1.001ms would not be 1001us.
		mantissa, exponent, _ := strings.Cut(strconv.FormatFloat(x, 'e', -1, 64), "e")
		shift, _ := strconv.Atoi(exponent)
		x, err = strconv.ParseFloat(mantissa+"e"+strconv.Itoa(shift+power), 64)
		if !hasUnit {
			err = strconv.ErrSyntax
		}
	}
	if err != nil {
		w.expected("a time with its unit, such as 250us, 1.5ms or 2s")
	}
	w.skip()
	return x
}

// cutUnit parts the next word. It first joins a unit that stands alone to its number.
func (w *words) cutUnit() (digits, unit string) {
	if len(w.rest) > 1 {
		if _, alone := units[strings.ToLower(w.rest[1])]; alone {
			w.rest[1] = w.rest[0] + w.rest[1]
			w.skip()
		}
	}
	digits = strings.TrimRight(w.peek(), "uµμms")
	unit = w.peek()[len(digits):]
	if _, known := units[unit]; !known {
		return w.peek(), ""
	}
	return digits, unit
}

func (w *words) whole() uint64 {
	n, err := strconv.ParseUint(w.peek(), 10, 64)
	if err != nil {
		w.expected("a whole number")
	}
	w.skip()
	return n
}

func (w *words) budget(isTime bool) uint64 {
	if w.take(unlimited) {
		return math.MaxUint64
	}
	if !isTime {
		return w.whole()
	}
	digits, unit := w.cutUnit()
	if n, err := strconv.ParseUint(digits, 10, 64); err == nil && unit != "" && units[unit] == 0 {
		w.skip()
		return n
	}
	x := w.number(true)
	if x < 0 || x >= maxExact || x != math.Trunc(x) {
		w.failf("the time must be a whole number of microseconds, or %s", unlimited)
	}
	return uint64(x)
}

func (w *words) fraction() float64 {
	x := w.number(false)
	if x < 0 || x > 1 {
		w.failf("a fraction must lie from 0 to 1, and this is %g", x)
	}
	return x
}

func (w *words) dist(isTime bool) (d maybenot.Dist) {
	names := namesUpTo(maybenot.Beta)
	if kind := w.takeAny(names); kind >= 0 {
		d = w.params(maybenot.DistKind(kind), isTime)
	} else if slices.Index(w.rest, "(") == 1 {
		w.need(names...)
	} else {
		d = maybenot.Constant(w.number(isTime))
	}
	if w.take("plus") {
		d.Start = w.number(isTime)
	}
	if w.take("max") {
		d.Max = w.number(isTime)
	}
	return d
}

func (w *words) params(kind maybenot.DistKind, isTime bool) maybenot.Dist {
	d, form := maybenot.Dist{Kind: kind}, strings.Join(families[kind].params, ", ")
	if kind == maybenot.Binomial {
		form = "trials, " + form
	}
	mark := func(mark string) {
		if !w.take(mark) {
			w.expected(strconv.Quote(mark) + " in " + kind.String() + "(" + form + ")")
		}
	}
	mark("(")
	if kind == maybenot.Binomial {
		d.Trials = w.whole()
		mark(",")
	}
	for i := range families[kind].params {
		if i > 0 {
			mark(",")
		}
		d.Params[i] = w.number(isTime && i < families[kind].times)
	}
	mark(")")
	return d
}
