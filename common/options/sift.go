package options

import (
	"fmt"
	"strings"
)

// Sift is for a bridge line, to which a later bridge may add keys. It returns
// the pairs that the schema knows, and a warning if there are others. It refuses
// a pair that looks like a mistyped known one, since the user counts on that.
func (s Schema) Sift(args Args) (known Args, warning string, err error) {
	known, rest := args.Split(s)
	var ignored []string
	for _, key := range rest.Keys() {
		if s.resembles(key) || len(key) > longestQuotedWord {
			return nil, "", s.unknown(key)
		}
		for _, o := range s {
			if hidesPair(rest[key], o.Name) {
				return nil, "", fmt.Errorf("option %s is inside the value of %s; part options with spaces", o.Name, quote(key))
			}
		}
		ignored = append(ignored, quote(key))
	}
	if len(ignored) > 0 {
		warning = "ignoring what this version does not know on the bridge line: " + strings.Join(ignored, ", ")
	}
	return known, warning, nil
}

// resembles reports whether key is an option misspelt, cut short or drawn out.
func (s Schema) resembles(key string) bool {
	const shortestStub = 3
	key = strings.ReplaceAll(strings.ToLower(key), "_", "-")
	for _, o := range s {
		_, misspelt := Nearest(key, []string{o.Name})
		cutShort := len(key) >= shortestStub && (strings.HasPrefix(o.Name, key) || strings.HasSuffix(o.Name, key))
		// A name of one word, such as mode, may well be part of another key.
		drawnOut := strings.Contains(o.Name, "-") && strings.Contains(key, o.Name)
		if misspelt || cutShort || drawnOut {
			return true
		}
	}
	return false
}

func hidesPair(value, name string) bool {
	return strings.Contains(value, ","+name+"=") || strings.Contains(value, ";"+name+"=")
}
