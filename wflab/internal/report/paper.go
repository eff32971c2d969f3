package report

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

const paperFolder, paperDocument = "for-paper", "tables.tex"

// paperFiles has an SVG file for each chart, a LaTeX file for each table, and a
// document that inputs the tables.
func paperFiles(r results.Results) (map[string][]byte, error) {
	files := map[string][]byte{paperDocument: nil}
	var document strings.Builder
	paragraph := func(format, text string) {
		if text != "" {
			fmt.Fprintf(&document, format+"\n\n", escapeLaTeX(text))
		}
	}
	document.WriteString(preamble)
	paragraph(`\section*{%s}`, r.Title)
	paragraph("%s", r.Data.Note)
	for _, run := range r.Runs {
		paragraph(`\section*{%s}`, run.Name)
		for _, text := range append([]string{run.About, setting(run)}, notes(run)...) {
			paragraph("%s", text)
		}
		for _, t := range slices.Concat(tables(run), siteTables(run), details(run)) {
			name := freeName(files, ".tex", run.Name, t.Title)
			files[name] = encodeLaTeX(t)
			paragraph(`\subsection*{%s}`, t.Title)
			fmt.Fprintf(&document, "\\input{./%s}\n", name)
			paragraph("%s", t.Caption)
		}
		for _, f := range figures(run) {
			var err error
			if f.Together && len(f.Charts) > 1 {
				const mostInAColumn = 5
				if files[freeName(files, ".svg", run.Name, f.Name)], err = encodeSVG(f, min(3, 1+(len(f.Charts)-1)/mostInAColumn), f.Charts...); err != nil {
					return nil, err
				}
			}
			for _, c := range f.Charts {
				if files[freeName(files, ".svg", run.Name, f.Name, c.Title)], err = encodeSVG(f, 1, c); err != nil {
					return nil, err
				}
			}
		}
	}
	files[paperDocument] = []byte(document.String() + "\\end{document}\n")
	return files, nil
}

// freeName joins titles into a name that is not taken, and that LaTeX and every
// file system accept.
func freeName(taken map[string][]byte, extension string, titles ...string) string {
	const longest = 60
	var words []string
	for _, title := range titles {
		title = strings.Join(regexp.MustCompile(`[a-z0-9]+`).FindAllString(strings.ToLower(title), -1), " ")
		words = append(words, strings.Fields(title[:min(longest, len(title))])...)
	}
	stem := cmp.Or(strings.Join(words, "-"), "untitled")
	name := stem + extension
	for n := 2; ; n++ {
		if _, is := taken[name]; !is {
			return name
		}
		name = fmt.Sprintf("%s-%d%s", stem, n, extension)
	}
}
