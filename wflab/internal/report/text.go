package report

import (
	"fmt"
	"net/url"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// Text returns a run's tables for a terminal.
func Text(run results.Run) string {
	var b strings.Builder
	if run.Name != "" {
		fmt.Fprintf(&b, "== %s ==\n", printable(run.Name))
	}
	fmt.Fprintln(&b, wrap(setting(run)))
	for _, t := range tables(run) {
		fmt.Fprintf(&b, "\n%s\n", t.Title)
		w := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
		for _, cells := range append([][]string{t.Header}, t.Rows...) {
			fmt.Fprintln(w, join(cells, printable, "\t"))
		}
		_ = w.Flush() // a Builder cannot fail
		if t.Caption != "" {
			fmt.Fprintln(&b, wrap(t.Caption))
		}
	}
	if list := notes(run); len(list) > 0 {
		fmt.Fprintf(&b, "\n%s\n", join(list, wrap, "\n"))
	}
	return b.String()
}

// Markdown returns a whole page of the tables.
func Markdown(r results.Results) []byte { return markdown(r, nil) }

// markdown shows the images, by the index of their run, after its tables.
func markdown(r results.Results, images map[int]string) []byte {
	var b strings.Builder
	paragraph := func(prefix, text string) {
		if text != "" {
			fmt.Fprintf(&b, "%s%s\n\n", prefix, escapeMarkdown(text))
		}
	}
	paragraph("# ", r.Title)
	paragraph("", r.Data.Note)
	for i, run := range r.Runs {
		paragraph("## ", run.Name)
		paragraph("", run.About)
		paragraph("", setting(run))
		for _, t := range tables(run) {
			fmt.Fprintf(&b, "**%s**\n\n| %s |\n%s|\n", t.Title, join(t.Header, escapeMarkdown, " | "), strings.Repeat("|---", len(t.Header)))
			for _, cells := range t.Rows {
				fmt.Fprintf(&b, "| %s |\n", join(cells, escapeMarkdown, " | "))
			}
			b.WriteString("\n")
			paragraph("", t.Caption)
		}
		if name, ok := images[i]; ok {
			fmt.Fprintf(&b, "![Cost against accuracy](%s)\n\n", url.PathEscape(name))
		}
		for _, note := range notes(run) {
			paragraph("", note)
		}
	}
	fmt.Fprintf(&b, "## Reproduce\n\n    %s\n\nwflab %s; the data's SHA-256 is `%s`.\n", printable(r.Command), escapeMarkdown(r.Version), r.Data.Hash)
	return []byte(b.String())
}

func join(cells []string, clean func(string) string, separator string) string {
	cleaned := make([]string, len(cells))
	for i, cell := range cells {
		cleaned[i] = clean(cell)
	}
	return strings.Join(cleaned, separator)
}

func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}

func escapeMarkdown(text string) string {
	var b strings.Builder
	for _, r := range printable(text) {
		if strings.ContainsRune("\\`*_[]<>|&~#", r) {
			b.WriteByte('\\')
		}
		b.WriteRune(r)
	}
	return b.String()
}

func wrap(text string) string { return strings.Join(breakLines(text, 100), "\n") }

func breakLines(text string, width int) (lines []string) {
	for word := range strings.FieldsSeq(printable(text)) {
		if last := len(lines) - 1; last >= 0 && len(lines[last])+len(word) < width {
			lines[last] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	return lines
}
