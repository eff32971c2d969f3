package text

import (
	"encoding/csv"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

// spaces is the separator that stands for any run of white space.
const spaces = " "

var quotedText = regexp.MustCompile(`"[^"]*"`)

// separatorOf finds what parts a line: semicolons, bars, tabs, commas or
// spaces. A comma does so only if nothing else does, for otherwise it is a
// decimal comma.
func separatorOf(line string) string {
	if strings.Contains(line, `"`) {
		line = quotedText.ReplaceAllString(line, "0")
	}
	if i := strings.IndexAny(line, ";|"); i >= 0 {
		return line[i : i+1]
	}
	if strings.Contains(strings.TrimSpace(line), "\t") {
		return "\t"
	}
	if strings.Contains(line, ",") && !hasDecimalCommas(line) {
		return ","
	}
	return spaces
}

// hasDecimalCommas tells "0,5 1" from "0.5, 1" and from "time (ms),direction".
func hasDecimalCommas(line string) bool {
	words := 0
	for w := range strings.FieldsSeq(line) {
		if _, ok := parseStamp(w); !ok || w[0] == ',' || w[len(w)-1] == ',' {
			return false
		}
		words++
	}
	return words > 1
}

// split cuts a line into fields, and drops empty ones from its end.
func split(line, separator string) []string {
	var fields []string
	if separator == spaces {
		fields = strings.Fields(line)
	} else if fields = strings.Split(line, separator); strings.Contains(line, `"`) {
		reader := csv.NewReader(strings.NewReader(strings.Trim(line, " ")))
		reader.Comma, reader.LazyQuotes = rune(separator[0]), true
		if quoted, err := reader.Read(); err == nil {
			fields = quoted
		}
	}
	for i, f := range fields {
		if fields[i] = strings.TrimSpace(f); strings.ContainsAny(f, `"'`) {
			fields[i] = strings.TrimSpace(strings.Trim(fields[i], `"'`))
		}
	}
	for len(fields) > 0 && fields[len(fields)-1] == "" {
		fields = fields[:len(fields)-1]
	}
	return fields
}

// cutPlainRow is a quick split for the usual row: a time, a tab or a comma, and ±1.
func cutPlainRow(line string) (at, value string, ok bool) {
	s, n := scanStamp(line)
	if n == 0 || n == len(line) || line[n] != '\t' && (line[n] != ',' || !s.pointed) {
		return "", "", false
	}
	value = line[n+1:]
	return line[:n], value, value == "1" || value == "-1"
}

func withoutEmpty(row []string) []string {
	if !slices.Contains(row, "") {
		return row
	}
	return slices.DeleteFunc(slices.Clone(row), func(field string) bool { return field == "" })
}

func isNumber(field string) bool {
	_, err := strconv.ParseFloat(strings.Replace(field, ",", ".", 1), 64)
	return !errors.Is(err, strconv.ErrSyntax)
}

// isValue reports whether a field could be data. A lone dash fills a blank.
func isValue(field string) bool {
	_, _, isWord := directionWord(field)
	return isWord && field != "-" || isNumber(field)
}

func isDirection(field string) bool {
	v, err := parseInteger(field)
	return err == nil && record.Magnitude(v) == 1
}

// directionWord reads the words that stand for a direction, among them
// Maybenot's: s and r, with n for normal traffic or p for padding.
func directionWord(field string) (sign int, dummy, ok bool) {
	switch word := strings.ToLower(field); word {
	case "s", "sn", "sp", "out", "outgoing", "outbound", "up", "sent", "send", "+":
		return +1, word == "sp", true
	case "r", "rn", "rp", "in", "incoming", "inbound", "down", "received", "recv", "-":
		return -1, word == "rp", true
	}
	return 0, false, false
}

func parseInteger(field string) (int, error) {
	if n, err := strconv.ParseInt(field, 10, 30); err == nil {
		return int(n), nil
	}
	s, ok := parseStamp(field)
	// "1,000" is one or a thousand.
	if !ok || s.billionths != 0 || max(s.whole, -s.whole) > 1<<30 || strings.HasSuffix(field, ",000") {
		return 0, fmt.Errorf("%.40q is not a direction (±1) or a whole number of bytes", field)
	}
	return int(s.whole), nil
}

func parseTruth(field string) (truth, ok bool) {
	switch strings.ToLower(field) {
	case "true", "yes", "t", "y":
		return true, true
	case "false", "no", "f", "n":
		return false, true
	}
	n, err := parseInteger(field)
	return n == 1, err == nil && (n == 0 || n == 1)
}

// isSpreadsheetError tells #N/A, #DIV/0! and their like from comments, given
// the text after the #.
func isSpreadsheetError(text string) bool {
	return slices.ContainsFunc([]string{"N/A", "DIV/0!", "VALUE!", "REF!", "NAME?", "NUM!", "NULL!", "###"}, func(e string) bool {
		rest, found := strings.CutPrefix(text, e)
		// A column that is too narrow shows a run of #, and so does a ruled line.
		rest = strings.TrimLeft(rest, "#")
		return found && (e != "###" || rest != "" && strings.ContainsAny(rest[:1], "\t,;"))
	})
}
