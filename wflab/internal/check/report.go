// Package check explains a bridge line, a SPEC or a torrc, and finds mistakes in
// it. Its reports are safe to paste: they hold no key, cert or bridge address.
package check

import (
	"cmp"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/chameleon-pt/chameleon/internal/torconf"
	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/machines"
)

// Report is what a check found.
type Report struct {
	known    transports.Registry
	source   string // the file's name, if there is one
	sections []section
	findings []finding
	remarks  []string            // on how far the check went
	costs    map[string][]string // by SPEC, since a torrc may repeat one
}

// section describes one end of one transport.
type section struct {
	at      place
	title   string
	options [][3]string // name, value and where the value comes from
	notes   []string
	// machines are set for Maybenot's.
	machines *machines.List
}

type (
	place = torconf.Place
	entry = torconf.Entry
)

func prefix(at place) string {
	if at.File == "" {
		return ""
	}
	return printable(at.String()) + ": "
}

type level int

const (
	warning level = iota
	// An obstacle is a warning that the transport may not start here, though the
	// torrc may be right where it is meant to run.
	obstacle
	mistake
)

type finding struct {
	at    place
	level level
	text  string
}

func (r *Report) mistakef(at place, format string, args ...any) {
	r.findings = append(r.findings, finding{at, mistake, fmt.Sprintf(format, args...)})
}

func (r *Report) obstaclef(at place, format string, args ...any) {
	r.findings = append(r.findings, finding{at, obstacle, fmt.Sprintf(format, args...)})
}

func (r *Report) warnf(at place, format string, args ...any) {
	r.findings = append(r.findings, finding{at, warning, fmt.Sprintf(format, args...)})
}

// distinct returns each finding once, by file and line.
func (r *Report) distinct() []finding {
	seen := map[finding]bool{}
	findings := slices.DeleteFunc(slices.Clone(r.findings), func(f finding) bool {
		repeated := seen[f]
		seen[f] = true
		return repeated
	})
	slices.SortStableFunc(findings, func(a, b finding) int {
		return cmp.Or(strings.Compare(a.at.File, b.at.File), a.at.Line-b.at.Line)
	})
	return findings
}

func (r *Report) count(l level) (n int) {
	for _, f := range r.distinct() {
		if f.level == l {
			n++
		}
	}
	return n
}

// Mistakes counts the findings that must be mended.
func (r *Report) Mistakes() int { return r.count(mistake) }

// Write prints the report.
func (r *Report) Write(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, s := range r.sections {
		fmt.Fprintf(table, "%s%s\n", prefix(s.at), s.title)
		for _, o := range s.options {
			fmt.Fprintf(table, "    %s\t%s\t%s\n", o[0], redact(o[1]), o[2])
		}
		for _, note := range s.notes {
			fmt.Fprintf(table, "  %s\n", note)
		}
		if s.machines != nil {
			s.machines.Explain(table)
		}
		fmt.Fprintln(table)
	}
	for _, f := range r.distinct() {
		kind := "warning"
		if f.level == mistake {
			kind = "mistake"
		}
		fmt.Fprintf(table, "%s%s: %s\n", prefix(f.at), kind, redact(f.text))
	}
	for _, remark := range r.remarks {
		fmt.Fprintln(table, remark)
	}
	switch {
	case r.Mistakes() > 0:
	case r.count(obstacle) > 0:
		fmt.Fprintln(table, "The transport may not start here; see the warnings.")
	default:
		fmt.Fprintln(table, "No mistakes found.")
	}
	return table.Flush()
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
	return printable(text)
}

func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return '?'
	}, text)
}
