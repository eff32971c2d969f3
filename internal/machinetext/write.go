package machinetext

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/chameleon-pt/chameleon/common/maybenot"
)

// Format returns the lines of a valid machine. It names the states s0, s1 and so on.
func Format(m *maybenot.Machine) string {
	var out strings.Builder
	if m.FreePadding != 0 {
		fmt.Fprintln(&out, "  free-padding", formatBudget(m.FreePadding, false))
	}
	if isSet(m.PaddingFraction) {
		fmt.Fprintln(&out, "  padding-fraction", formatNumber(m.PaddingFraction, false))
	}
	if m.FreeBlocking != 0 {
		fmt.Fprintln(&out, "  free-blocking", formatBudget(m.FreeBlocking, true))
	}
	if isSet(m.BlockingFraction) {
		fmt.Fprintln(&out, "  blocking-fraction", formatNumber(m.BlockingFraction, false))
	}
	for i := range m.States {
		s := &m.States[i]
		fmt.Fprintln(&out, "  state", formatTarget(uint32(i)))
		if s.Action != nil {
			fmt.Fprintf(&out, "    %s\n", formatAction(s.Action))
		}
		for which, c := range s.Counters {
			if c != nil {
				fmt.Fprintf(&out, "    counter %s %s\n", counterWords[which], formatCounter(c))
			}
		}
		for event, edges := range s.Edges {
			if edges != nil {
				fmt.Fprintf(&out, "    on %v go %s\n", maybenot.Event(event), formatEdges(edges))
			}
		}
	}
	return out.String()
}

// isSet is true of -0 too.
func isSet(x float64) bool { return math.Float64bits(x) != 0 }

func formatAction(a *maybenot.Action) string {
	text := actionWords[a.Kind]
	if a.Kind == maybenot.Cancel {
		return text + " " + timerWords[a.Timers]
	}
	if a.Kind != maybenot.UpdateTimer {
		text += " after " + formatDist(a.Timeout, true)
	}
	if a.Kind != maybenot.SendPadding {
		text += " for " + formatDist(a.Duration, true)
	}
	if a.Limit != nil {
		text += " limit " + formatDist(*a.Limit, false)
	}
	if a.Bypass && a.Kind != maybenot.UpdateTimer {
		text += " bypass"
	}
	if a.Replace {
		text += " replace"
	}
	return text
}

func formatCounter(c *maybenot.Counter) string {
	text := operationWords[c.Operation]
	if c.Copy {
		text += " copy"
	}
	if c.Value != nil {
		text += " " + formatDist(*c.Value, false)
	}
	return text
}

func formatEdges(edges []maybenot.Edge) string {
	var all []string
	for _, e := range edges {
		text := formatTarget(e.To)
		if math.IsNaN(float64(e.Probability)) {
			text += fmt.Sprintf(" %s%x", nanMark, math.Float32bits(e.Probability))
		} else if e.Probability != 1 {
			text += " " + strconv.FormatFloat(float64(e.Probability), 'g', -1, 32)
		}
		all = append(all, text)
	}
	return strings.Join(all, ", ")
}

func formatTarget(to uint32) string {
	switch to {
	case maybenot.ToEnd:
		return toEnd
	case maybenot.ToSignal:
		return toSignal
	}
	return fmt.Sprint("s", to)
}

func formatDist(d maybenot.Dist, isTime bool) string {
	var params []string
	if d.Kind == maybenot.Binomial {
		params = append(params, strconv.FormatUint(d.Trials, 10))
	}
	for i := range families[d.Kind].params {
		params = append(params, formatNumber(d.Params[i], isTime && i < families[d.Kind].times))
	}
	text := fmt.Sprintf("%v(%s)", d.Kind, strings.Join(params, ", "))
	if d.Kind == maybenot.Uniform && params[0] == params[1] {
		text = params[0]
	}
	if isSet(d.Start) {
		text += " plus " + formatNumber(d.Start, isTime)
	}
	if isSet(d.Max) {
		text += " max " + formatNumber(d.Max, isTime)
	}
	return text
}

func formatBudget(n uint64, isTime bool) string {
	switch {
	case n == math.MaxUint64:
		return unlimited
	case !isTime:
		return strconv.FormatUint(n, 10)
	case n < maxExact:
		return formatNumber(float64(n), true)
	}
	return fmt.Sprint(n, "us")
}

// formatNumber gives the fewest digits that read back as x.
func formatNumber(x float64, isTime bool) string {
	size, notation := math.Abs(x), byte('f')
	if size >= maxExact || size < 1e-6 {
		notation = 'g'
	}
	switch {
	case math.IsNaN(x):
		return fmt.Sprintf("%s%x", nanMark, math.Float64bits(x))
	case !isTime || x == 0 || math.IsInf(x, 0):
		return strconv.FormatFloat(x, notation, -1, 64)
	case notation == 'g' || size < 1e3 || x != math.Trunc(x):
		return strconv.FormatFloat(x, notation, -1, 64) + "us"
	case size < 1e6:
		return strconv.FormatFloat(x/1e3, 'f', -1, 64) + "ms"
	}
	return strconv.FormatFloat(x/1e6, 'f', -1, 64) + "s"
}
