package machinetext

import (
	"fmt"
	"slices"
	"strings"
)

// words is what is left of a line. It keeps its first fault, and is empty after that.
type words struct {
	rest  []string
	fault error
}

func split(line string) *words {
	return &words{rest: strings.Fields(strings.NewReplacer("(", " ( ", ")", " ) ", ",", " , ").Replace(line))}
}

func (w *words) failf(format string, args ...any) {
	if w.fault == nil {
		w.rest, w.fault = nil, fmt.Errorf(format, args...)
	}
}

// expected fails at the next word.
func (w *words) expected(what string) {
	if len(w.rest) == 0 {
		w.failf("the line ends before %s", what)
	} else {
		w.failf("expected %s, and found %.40q", what, w.rest[0])
	}
}

// peek returns the next word in lower case, or "" at the end.
func (w *words) peek() string {
	if len(w.rest) == 0 {
		return ""
	}
	return strings.ToLower(w.rest[0])
}

func (w *words) skip() { w.rest = w.rest[min(1, len(w.rest)):] }

// take skips the next word if it is this one.
func (w *words) take(word string) bool { return w.takeAny([]string{word}) == 0 }

// takeAny skips the next word if it is a choice, and returns its index or -1.
func (w *words) takeAny(choices []string) int {
	at := slices.IndexFunc(choices, func(choice string) bool { return len(w.rest) > 0 && strings.EqualFold(choice, w.rest[0]) })
	if at >= 0 {
		w.skip()
	}
	return at
}

// need is takeAny for a word that must be there.
func (w *words) need(choices ...string) int {
	at := w.takeAny(choices)
	if at < 0 {
		w.expected(`"` + strings.Join(choices, `" or "`) + `"`)
	}
	return max(at, 0)
}
