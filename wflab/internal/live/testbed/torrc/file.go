package torrc

import (
	"fmt"
	"strings"
	"unicode"
)

// file collects the lines of a torrc, and the first fault in them. Every value
// goes through set, so no text can add a line or a comment.
type file struct {
	text strings.Builder
	err  error
}

// fixed adds lines that are constants of this package.
func (f *file) fixed(lines ...string) {
	for _, line := range lines {
		f.text.WriteString(line + "\n")
	}
}

// set adds an option with one value, which may hold spaces.
func (f *file) set(option string, value any) {
	text := fmt.Sprint(value)
	if text == "" || strings.ContainsFunc(text, unicode.IsControl) {
		f.fail("%s: %+q is empty or holds a control character", option, text)
		return
	}
	if strings.ContainsAny(text, `#"\`) || text != strings.TrimSpace(text) {
		text = `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(text) + `"`
	}
	f.fixed(option + " " + text)
}

// setWords adds an option that tor cuts at white space, quoted or not.
func (f *file) setWords(option string, words ...string) {
	for _, word := range words {
		if word == "" || strings.ContainsFunc(word, unicode.IsSpace) {
			f.fail("%s: %+q is empty or holds white space, at which tor would cut it", option, word)
		}
	}
	f.set(option, strings.Join(words, " "))
}

func (f *file) fail(format string, args ...any) {
	if f.err == nil {
		f.err = fmt.Errorf(format, args...)
	}
}

func (f *file) finish() (string, error) {
	if f.err != nil {
		return "", f.err
	}
	return f.text.String(), nil
}
