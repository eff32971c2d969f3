package cli

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const freshCopies = "fresh"

// copiesFlag is a list of numbers, among which may be the word fresh. As in
// pflag's own lists, the first use replaces the default and later ones add.
type copiesFlag struct {
	counts     []int
	fresh, set bool
}

func (*copiesFlag) Type() string { return "list" }

func (f *copiesFlag) String() string { return strings.Join(f.GetSlice(), ",") }

func (f *copiesFlag) GetSlice() (words []string) {
	for _, count := range f.counts {
		words = append(words, strconv.Itoa(count))
	}
	if f.fresh {
		words = append(words, freshCopies)
	}
	return words
}

func (f *copiesFlag) Set(text string) error {
	words := strings.Split(text, ",")
	if f.set {
		words = slices.Concat(f.GetSlice(), words)
	}
	return f.Replace(words)
}

func (f *copiesFlag) Replace(words []string) error {
	*f = copiesFlag{counts: []int{}, set: true}
	for _, word := range words {
		if err := f.Append(word); err != nil {
			return err
		}
	}
	return nil
}

func (f *copiesFlag) Append(word string) error {
	if word = strings.TrimSpace(word); word == freshCopies {
		f.fresh = true
		return nil
	}
	count, err := strconv.Atoi(word)
	if err != nil {
		return fmt.Errorf("want numbers or %s, not %.40q", freshCopies, word)
	}
	f.counts = append(f.counts, count)
	return nil
}
