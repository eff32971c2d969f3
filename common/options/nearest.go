package options

import (
	"fmt"
	"strings"
)

// UnknownName is the error for a word that is none of the names allowed. what
// says what they are names of.
func UnknownName(what, word string, names []string) error {
	hint := ""
	if near, ok := Nearest(word, names); ok {
		hint = fmt.Sprintf(" (did you mean %s?)", near)
	}
	return fmt.Errorf("unknown %s %s%s; allowed: %s", what, quote(word), hint, strings.Join(names, ", "))
}

// Nearest returns the name that a mistyped word most likely stands for.
func Nearest(word string, names []string) (string, bool) {
	const maxEdits = 2
	best, bestEdits := "", maxEdits+1
	for _, name := range names {
		if len(word) > len(name)+maxEdits {
			continue
		}
		edits := editDistance(strings.ToLower(word), strings.ToLower(name))
		if edits < bestEdits && 2*edits <= len(name) {
			best, bestEdits = name, edits
		}
	}
	return best, best != ""
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
