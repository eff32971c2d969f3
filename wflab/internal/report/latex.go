package report

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

const preamble = `\documentclass{article}
\usepackage[a4paper,margin=2cm]{geometry}
\usepackage{array,graphicx}
` + provideChar + `\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\raggedright
\begin{document}

`

// Sizes in characters and lines. A table is shrunk to the width of the text, and
// one beyond these is first cut into parts, so that its type stays legible.
const (
	partWidth, partHeight = 150, 48
	columnGap             = 3
	wrapWidth, headWidth  = 32, 12
)

type column struct {
	index, width int
	side, format string
	head         []string // in lines
}

// encodeLaTeX has no float or caption, which are for the paper's author to choose.
func encodeLaTeX(t table) []byte {
	var b strings.Builder
	fmt.Fprintf(&b, "%% %s\n%% This needs \\usepackage{array,graphicx}.\n%s", escapeLaTeX(t.Title), provideChar)
	for _, columns := range splitColumns(t) {
		var (
			formats, heads []string
			headerHeight   int
		)
		for _, c := range columns {
			head := join(c.head, escapeLaTeX, `\\`)
			if len(c.head) > 1 {
				head = fmt.Sprintf(`\begin{tabular}[b]{@{}%s@{}}%s\end{tabular}`, c.side, head)
			}
			formats, heads, headerHeight = append(formats, c.format), append(heads, head), max(headerHeight, len(c.head))
		}
		for rows := t.Rows; len(rows) > 0; {
			fmt.Fprintf(&b, "\\noindent\\resizebox{\\ifdim\\width>\\linewidth\\linewidth\\else\\width\\fi}{!}{\\setlength{\\extrarowheight}{1pt}%%\n\\begin{tabular}[b]{@{}%s@{}}\n\\hline\n%s \\\\\n\\hline\n",
				strings.Join(formats, ""), strings.Join(heads, " & "))
			for used := headerHeight; len(rows) > 0; rows = rows[1:] {
				text, height := latexRow(rows[0], columns)
				if used > headerHeight && used+height > partHeight {
					break
				}
				b.WriteString(text)
				used += height
			}
			b.WriteString("\\hline\n\\end{tabular}}\\par\\medskip\n")
		}
	}
	return []byte(b.String())
}

func latexRow(cells []string, columns []column) (text string, height int) {
	var picked []string
	for _, c := range columns {
		picked, height = append(picked, cells[c.index]), max(height, wrappedLines(cells[c.index], c.width))
	}
	return join(picked, escapeLaTeX, " & ") + " \\\\\n", height
}

// splitColumns begins every part with the first column, which names the rows.
func splitColumns(t table) [][]column {
	first := newColumn(t, 0)
	parts, used := [][]column{{first}}, first.width
	for i := 1; i < len(t.Header); i++ {
		c := newColumn(t, i)
		if used > first.width && used+columnGap+c.width > partWidth {
			parts, used = append(parts, []column{first}), first.width
		}
		parts[len(parts)-1], used = append(parts[len(parts)-1], c), used+columnGap+c.width
	}
	return parts
}

// newColumn sets figures to the right, and wraps long text, the widest in about ten lines.
func newColumn(t table, i int) column {
	c := column{index: i, width: 1, side: "r"}
	for _, cells := range t.Rows {
		c.width = max(c.width, printedLength(cells[i]))
		if i == 0 || cells[i] != "" && !strings.Contains("-0123456789", cells[i][:1]) {
			c.side = "l"
		}
	}
	if c.format = c.side; c.width > wrapWidth {
		c.side, c.width = "l", min(max(c.width/10, wrapWidth), partWidth-wrapWidth)
		c.format = fmt.Sprintf(`>{\raggedright\arraybackslash}p{%dem}`, c.width/2)
	}
	c.head = breakLines(t.Header[i], max(c.width, headWidth))
	for _, line := range c.head {
		c.width = max(c.width, printedLength(line))
	}
	return c
}

// wrappedLines errs on the high side, since lines end between words.
func wrappedLines(cell string, width int) int {
	if length := printedLength(cell); length > width {
		return 1 + 4*length/3/width
	}
	return 1
}

// printedLength allows for the characters that are printed as their numbers.
func printedLength(text string) int {
	return utf8.RuneCountInString(text) + len("U+0000]")*strings.Count(escapeLaTeX(text), `\wflabchar{`)
}
