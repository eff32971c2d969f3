package check

import (
	"strconv"
	"strings"
	"unicode"
)

// entry is one option of a torrc.
type entry struct {
	line       int
	key, value string
}

// parseTorrc reads text by tor's rules: # starts a comment, a backslash at the
// end joins lines, and a value may stand in C's quotes.
func (r *Report) parseTorrc(text string) (entries []entry) {
	lines := strings.Split(text, "\n")
	for i := 0; i < len(lines); i++ {
		line := strings.TrimLeftFunc(lines[i], unicode.IsSpace)
		if line == "" || line[0] == '#' {
			continue
		}
		e := entry{line: i + 1, key: line}
		if end := strings.IndexFunc(line, func(r rune) bool { return unicode.IsSpace(r) || r == '#' }); end >= 0 {
			e.key, e.value = line[:end], strings.TrimLeftFunc(line[end:], unicode.IsSpace)
		}
		if strings.HasPrefix(e.value, `"`) {
			quoted, err := strconv.QuotedPrefix(e.value)
			if rest := strings.TrimSpace(e.value[len(quoted):]); err != nil || rest != "" && rest[0] != '#' {
				r.mistakef(e.line, "a quoted value must be closed, end the line, and double its backslashes")
				continue
			}
			e.value, _ = strconv.Unquote(quoted)
		} else {
			e.value, i = joinContinued(e.value, lines, i)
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
		if !commented {
			text, more = strings.CutSuffix(text, `\`)
		}
		joined.WriteString(text)
		if !more || i+1 == len(lines) {
			return strings.TrimSpace(joined.String()), i
		}
		i++
		part = lines[i]
	}
}
