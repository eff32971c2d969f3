package machines

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/chameleon-pt/chameleon/common/maybenot"
)

const maxStatesTold = 100

// Explain says in words what the defense that is shown does.
func (l *List) Explain(w io.Writer) {
	if len(l.defenses) > 1 {
		fmt.Fprintf(w, "  Each connection draws one of %d defenses. This is number %d; --defense shows another.\n", len(l.defenses), l.shown+1)
	}
	for title, m := range l.each {
		does := "neither pads nor blocks"
		if can := abilities(m.Machine); len(can) > 0 {
			does = strings.Join(can, ". It ")
		}
		fmt.Fprintf(w, "  %s begins in state 0, and acts each time that an event leads it to a state.\n    It %s.\n", title, does)
		reached := reachable(m.Machine)
		for i, s := range m.States[:min(len(m.States), maxStatesTold)] {
			never := ""
			if !reached[i] && i > 0 {
				never = ", which it never reaches"
			}
			fmt.Fprintf(w, "    State %d%s: %s.\n", i, never, strings.Join(stateWords(&s), "; "))
			for event, edges := range s.Edges {
				if edges != nil {
					fmt.Fprintf(w, "      when %s (%v): %s\n", eventWords[event], maybenot.Event(event), edgeWords(edges))
				}
			}
		}
		if more := len(m.States) - maxStatesTold; more > 0 {
			fmt.Fprintf(w, "    The other states, %d of them, are only in the diagram of --dot.\n", more)
		}
	}
}

// reachable marks the states that some edge can lead to.
func reachable(m *maybenot.Machine) []bool {
	reached := make([]bool, len(m.States))
	for todo := []uint32{0}; len(todo) > 0; todo = todo[1:] {
		for _, e := range slices.Concat(m.States[todo[0]].Edges[:]...) {
			if e.To < maybenot.ToSignal && !reached[e.To] {
				reached[e.To], todo = true, append(todo, e.To)
			}
		}
	}
	return reached
}

// abilities says whether a machine can pad and block, and how much.
func abilities(m *maybenot.Machine) (can []string) {
	takes := map[maybenot.ActionKind]bool{}
	for i, reached := range reachable(m) {
		if a := m.States[i].Action; reached && a != nil {
			takes[a.Kind] = true
		}
	}
	budget := func(free uint64, freeWords string, fraction float64, of, option string) string {
		if free == math.MaxUint64 {
			return "free of every fraction"
		}
		words := "within the option " + option
		if fraction > 0 {
			words = fmt.Sprintf("for at most %s of %s, and %s", percent(fraction), of, words)
		}
		if free > 0 {
			words = fmt.Sprintf("freely for %s, and then %s", freeWords, words)
		}
		return words
	}
	if takes[maybenot.SendPadding] {
		can = append(can, "pads "+budget(m.FreePadding, fmt.Sprint(m.FreePadding, " cells"), m.PaddingFraction, "what is sent", "padding-fraction"))
	}
	if takes[maybenot.BlockOutgoing] {
		can = append(can, "blocks "+budget(m.FreeBlocking, microseconds(float64(m.FreeBlocking)), m.BlockingFraction, "the time", "blocking-fraction"))
	}
	return can
}

var eventWords = [...]string{
	maybenot.NormalRecv:    "data comes",
	maybenot.PaddingRecv:   "a dummy comes",
	maybenot.TunnelRecv:    "any cell comes",
	maybenot.NormalSent:    "data is queued",
	maybenot.PaddingSent:   "it has padded",
	maybenot.TunnelSent:    "any cell leaves",
	maybenot.BlockingBegin: "a block begins",
	maybenot.BlockingEnd:   "the block ends",
	maybenot.LimitReached:  "the limit is used up",
	maybenot.CounterZero:   "a counter falls to 0",
	maybenot.TimerBegin:    "its timer is set",
	maybenot.TimerEnd:      "its timer runs out",
	maybenot.Signal:        "a machine signals",
}

func edgeWords(edges []maybenot.Edge) string {
	var words []string
	for _, e := range edges {
		to := fmt.Sprint("go to ", e.To)
		switch e.To {
		case maybenot.ToEnd:
			to = "end for this visit"
		case maybenot.ToSignal:
			to = "signal the other machines"
		}
		words = append(words, to+chance(e))
	}
	return strings.Join(words, ", ")
}

func chance(e maybenot.Edge) string {
	if e.Probability == 1 {
		return ""
	}
	return " (" + percent(float64(e.Probability)) + ")"
}

func percent(share float64) string { return fmt.Sprintf("%.4g%%", 100*share) }

func stateWords(s *maybenot.State) (words []string) {
	if s.Action != nil {
		words = actionWords(s.Action)
	}
	for i, c := range s.Counters {
		if c == nil {
			continue
		}
		operand := "1"
		if c.Copy {
			operand = "counter " + "BA"[i:i+1]
		} else if c.Value != nil {
			operand = amount(*c.Value)
		}
		verb := [...]string{maybenot.Increment: "raise counter %c by %s", maybenot.Decrement: "lower counter %c by %s", maybenot.Set: "set counter %c to %s"}
		words = append(words, fmt.Sprintf(verb[c.Operation], "AB"[i], operand))
	}
	if words == nil {
		return []string{"do nothing"}
	}
	return words
}

func actionWords(a *maybenot.Action) (words []string) {
	add := func(holds bool, text string) {
		if holds {
			words = append(words, text)
		}
	}
	after := "after " + length(a.Timeout)
	if after == "after 0s" {
		after = "at once"
	}
	switch a.Kind {
	case maybenot.Cancel:
		return []string{"cancel " + [...]string{"the dummy or block that is to come", "its timer", "its timer, and the dummy or block that is to come"}[a.Timers]}
	case maybenot.SendPadding:
		add(true, "send a dummy "+after)
		add(a.Replace, "a waiting cell may take its place")
		add(a.Bypass, "it may bypass a block")
	case maybenot.BlockOutgoing:
		add(true, fmt.Sprintf("block %s, for %s", after, length(a.Duration)))
		add(a.Replace, "this replaces any other block")
		add(a.Bypass, "padding may bypass it")
	case maybenot.UpdateTimer:
		add(true, "set its timer to "+length(a.Duration))
		add(!a.Replace, "a later end stays")
	}
	if a.Limit != nil {
		add(true, "limit "+amount(*a.Limit))
	}
	return words
}

func amount(d maybenot.Dist) string {
	if plain, ok := uniformWords(d, func(x float64) string { return fmt.Sprintf("%.7g", x) }); ok {
		return plain
	}
	return d.String()
}

func length(d maybenot.Dist) string {
	if plain, ok := uniformWords(d, microseconds); ok {
		return plain
	}
	return d.String() + " µs"
}

// uniformWords gives a constant, or a range that nothing cuts, in plain numbers.
func uniformWords(d maybenot.Dist, number func(float64) string) (words string, ok bool) {
	low, high := d.Params[0]+d.Start, d.Params[1]+d.Start
	switch {
	case d.Kind != maybenot.Uniform || !(low >= 0 && high <= math.MaxFloat64):
		return "", false
	case d.Max > 0 && d.Max <= low:
		return number(d.Max), true
	case low == high:
		return number(low), true
	}
	return number(low) + " to " + number(high), !(d.Max > 0 && d.Max < high)
}

func microseconds(x float64) string {
	if x >= float64(24*time.Hour/time.Microsecond) {
		return "a day or more"
	}
	return (time.Duration(math.Round(x)) * time.Microsecond).String()
}
