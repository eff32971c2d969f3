// Package torconf reads tor's configuration by tor's own rules, for the proxy and
// for wflab check.
package torconf

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// Blanks are what tor takes for white space.
const Blanks = " \t\n\v\f\r"

// Place is a line of a file. It may lack the line, or both.
type Place struct {
	File string
	Line int
}

func (p Place) String() string {
	if p.Line == 0 {
		return p.File
	}
	return fmt.Sprintf("%s:%d", p.File, p.Line)
}

// Entry is one option of a torrc.
type Entry struct {
	At         Place
	Key, Value string
	Clears     bool // the key had a / before it
	Appends    bool // or a +
	CutShort   bool // a # touches the end of the value
}

// Fields cuts a value into words.
func Fields(value string) []string {
	return strings.FieldsFunc(value, func(r rune) bool { return strings.ContainsRune(Blanks, r) })
}

// Parse reads text with Unix line ends by tor's rules: # starts a comment,
// a backslash at the end joins lines, and a value may stand in C's quotes.
func Parse(file, text string) (entries []Entry, faults []Fault) {
	lines := strings.Split(text, "\n")
	for i := 0; i < len(lines); i++ {
		line := strings.TrimLeft(lines[i], Blanks)
		if line == "" || line[0] == '#' {
			continue
		}
		end := strings.IndexAny(line+" ", Blanks+"#")
		if end == len(line) && i+1 < len(lines) {
			end = len(strings.TrimSuffix(line, `\`))
		}
		e, rest := Entry{At: Place{file, i + 1}, Key: line[:end]}, strings.TrimLeft(line[end:], " \t")
		if strings.HasPrefix(rest, `"`) {
			var ok bool
			if e.Value, ok = unquote(rest); !ok {
				faults = append(faults, Fault{e.At, Refused, "a quoted value must be closed, end the line, and double its backslashes"})
				continue
			}
		} else {
			before, _, commented := strings.Cut(rest, "#")
			e.CutShort = commented && before == strings.TrimRight(before, Blanks)
			e.Value, i = joinContinued(rest, lines, i)
		}
		if e.Key, e.Clears = strings.CutPrefix(e.Key, "/"); e.Clears {
			e.Value = ""
		} else {
			e.Key, e.Appends = strings.CutPrefix(e.Key, "+")
		}
		entries = append(entries, e)
	}
	return entries, faults
}

// joinContinued completes a value that begins on line i, and returns its last
// line. Once a value is continued, a comment does not end it.
func joinContinued(part string, lines []string, i int) (value string, last int) {
	var joined strings.Builder
	for continued := false; ; continued = true {
		text, _, commented := strings.Cut(part, "#")
		more := commented && continued
		if !commented && i+1 < len(lines) {
			text, more = strings.CutSuffix(text, `\`)
		}
		if !more || i+1 == len(lines) {
			return joined.String() + strings.TrimRight(text, Blanks), i
		}
		joined.WriteString(text)
		i++
		// tor trims the value before it joins it, and so keeps a backslash that
		// only a blank line follows.
		if part = lines[i]; !commented && strings.Trim(part, Blanks) == "" {
			return joined.String() + `\`, i
		}
	}
}

const escapeSyntax = `\\(?:[nrt"'\\]|[xX][0-9a-fA-F]{2}|[0-7]{1,3})`

var (
	escape      = regexp.MustCompile(escapeSyntax)
	quotedValue = regexp.MustCompile(`^"((?:[^"\\]|` + escapeSyntax + `)*)"[ \t]*(?:#.*)?$`)
)

// unquote reads the rest of a line. Go's rules differ from tor's in both directions.
func unquote(text string) (value string, ok bool) {
	match := quotedValue.FindStringSubmatch(text)
	if match == nil {
		return "", false
	}
	ok = true
	value = escape.ReplaceAllStringFunc(match[1], func(sequence string) string {
		digits, base := sequence[1:], 8
		if i := strings.Index(`nrt"'\`, digits); i >= 0 {
			return "\n\r\t\"'\\"[i : i+1]
		} else if digits[0] == 'x' || digits[0] == 'X' {
			digits, base = digits[1:], 16
		}
		code, err := strconv.ParseUint(digits, base, 8)
		ok = ok && err == nil
		return string([]byte{byte(code)})
	})
	value, _, _ = strings.Cut(value, "\x00")
	return value, ok
}
