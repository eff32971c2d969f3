package check

import (
	"regexp"
	"strconv"
	"strings"
)

// blanks are what tor takes for white space.
const blanks = " \t\n\v\f\r"

// entry is one option of a torrc.
type entry struct {
	at         place
	key, value string
	clears     bool // the key had a / before it
	cutShort   bool // a # touches the end of the value
}

func fields(value string) []string {
	return strings.FieldsFunc(value, func(r rune) bool { return strings.ContainsRune(blanks, r) })
}

// parseTorrc reads text with Unix line ends by tor's rules: # starts a comment,
// a backslash at the end joins lines, and a value may stand in C's quotes.
func (r *Report) parseTorrc(file, text string) (entries []entry) {
	lines := strings.Split(text, "\n")
	for i := 0; i < len(lines); i++ {
		line := strings.TrimLeft(lines[i], blanks)
		if line == "" || line[0] == '#' {
			continue
		}
		end := strings.IndexAny(line+" ", blanks+"#")
		if end == len(line) && i+1 < len(lines) {
			end = len(strings.TrimSuffix(line, `\`))
		}
		e, rest := entry{at: place{file, i + 1}, key: line[:end]}, strings.TrimLeft(line[end:], " \t")
		if strings.HasPrefix(rest, `"`) {
			var ok bool
			if e.value, ok = unquote(rest); !ok {
				r.mistakef(e.at, "a quoted value must be closed, end the line, and double its backslashes")
				continue
			}
		} else {
			before, _, commented := strings.Cut(rest, "#")
			e.cutShort = commented && before == strings.TrimRight(before, blanks)
			e.value, i = joinContinued(rest, lines, i)
		}
		if e.key, e.clears = strings.CutPrefix(e.key, "/"); e.clears {
			e.value = ""
		} else {
			e.key = strings.TrimPrefix(e.key, "+")
		}
		entries = append(entries, e)
	}
	return entries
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
			return joined.String() + strings.TrimRight(text, blanks), i
		}
		joined.WriteString(text)
		i++
		// tor trims the value before it joins it, and so keeps a backslash that
		// only a blank line follows.
		if part = lines[i]; !commented && strings.Trim(part, blanks) == "" {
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
