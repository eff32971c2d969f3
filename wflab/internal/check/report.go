// Package check explains a bridge line, a SPEC or a torrc, and finds mistakes in
// it. Its reports are safe to paste: they hold no key, cert or bridge address.
package check

import (
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"text/tabwriter"
	"unicode"
)

// Report is what a check found.
type Report struct {
	source   string // the file's name, if there is one
	sections []section
	findings []finding
	costs    map[string][]string // by SPEC, since a torrc may repeat one
}

// section describes one end of one transport.
type section struct {
	line    int
	title   string
	options [][3]string // name, value and where the value comes from
	notes   []string
}

type finding struct {
	line    int
	mistake bool // or else a warning
	text    string
}

func (r *Report) mistakef(line int, format string, args ...any) {
	r.findings = append(r.findings, finding{line, true, fmt.Sprintf(format, args...)})
}

func (r *Report) warnf(line int, format string, args ...any) {
	r.findings = append(r.findings, finding{line, false, fmt.Sprintf(format, args...)})
}

// Mistakes counts the findings that must be mended.
func (r *Report) Mistakes() (n int) {
	for _, f := range r.findings {
		if f.mistake {
			n++
		}
	}
	return n
}

// Write prints the report.
func (r *Report) Write(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, s := range r.sections {
		fmt.Fprintf(table, "%s%s\n", r.place(s.line), s.title)
		for _, o := range s.options {
			fmt.Fprintf(table, "    %s\t%s\t%s\n", o[0], redact(o[1]), o[2])
		}
		for _, note := range s.notes {
			fmt.Fprintf(table, "  %s\n", note)
		}
		fmt.Fprintln(table)
	}
	slices.SortStableFunc(r.findings, func(a, b finding) int { return a.line - b.line })
	for _, f := range r.findings {
		kind := "warning"
		if f.mistake {
			kind = "mistake"
		}
		fmt.Fprintf(table, "%s%s: %s\n", r.place(f.line), kind, redact(f.text))
	}
	if r.Mistakes() == 0 {
		fmt.Fprintln(table, "No mistakes found.")
	}
	return table.Flush()
}

func (r *Report) place(line int) string {
	switch {
	case r.source == "":
		return ""
	case line == 0:
		return r.source + ": "
	}
	return fmt.Sprintf("%s:%d: ", r.source, line)
}

const hidden = "[hidden]"

var (
	quotedText = regexp.MustCompile(`"(\\.|[^"\\])*"`)
	// A quotation may be cut short, so less of a key is enough to hide it.
	partOfSecret = regexp.MustCompile(`[A-Za-z0-9+/]{14,}|[0-9a-fA-F]*:[0-9a-fA-F:]*:`)
	wholeSecret  = regexp.MustCompile(`[0-9a-fA-F]{24,}|[A-Za-z0-9+/]{60,}|\d+(\.\d+){3}`)
)

// redact hides secrets that a slip has put where a message quotes them, and
// keeps the user's text from steering the terminal.
func redact(text string) string {
	text = quotedText.ReplaceAllStringFunc(text, func(quoted string) string {
		if partOfSecret.MatchString(quoted) {
			return hidden
		}
		return quoted
	})
	text = wholeSecret.ReplaceAllStringFunc(text, func(found string) string {
		if found == "192.0.2.1" || found == "0.0.0.0" { // our own examples
			return found
		}
		return hidden
	})
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return '?'
	}, text)
}
