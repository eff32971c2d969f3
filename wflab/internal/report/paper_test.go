package report

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

const awkward = "[a]_%&#${}~^\\input{x}<>|\"*--- !` é ǎ ß ą ð 中文 😀 \x00\xff\uffff\n"

// largeResults has 100 sites and 12 rows, and awkward text wherever a user can put some.
func largeResults() results.Results {
	r := hostileResults()
	run := results.Run{Name: awkward, About: awkward, Notes: []string{awkward}, Attacks: []string{"kfp"}}
	for site := range 100 {
		run.Tested = append(run.Tested, results.TestVisit{Site: fmt.Sprintf("www.site-%d.example", site)})
	}
	run.Tested[0].Site, run.Tested[1].Site, run.Tested[2].Site = awkward, "*", "[1]"
	for i := range 12 {
		row := r.Runs[0].Rows[0]
		row.Label, row.FileHash = fmt.Sprint("front w-max=", i), strings.Repeat("0f", 32)
		row.Options = map[string]string{"name": awkward, "machine": strings.Repeat("eNpt0c", 20*i)}
		s := row.Scores[0]
		s.Open, s.Predictions, s.Curve = nil, &results.Predictions{Confidence: make([]float32, 100)}, []attack.Epoch{{Loss: 1}}
		for site, v := range run.Tested {
			s.Predictions.Sites = append(s.Predictions.Sites, run.Tested[site*(i+1)%100].Site)
			s.Sites = append(s.Sites, results.SiteAccuracy{Site: v.Site, Visits: 1})
		}
		row.Scores = []results.Score{s}
		run.Rows = append(run.Rows, row)
	}
	run.Rows[1].Label, run.Rows[2].Label = awkward, awkward+"?"
	r.Title, r.Runs = awkward, append(r.Runs, run)
	return r
}

func TestEachChartOpensAlone(t *testing.T) {
	files, err := paperFiles(largeResults())
	if err != nil {
		t.Fatal(err)
	}
	maps.DeleteFunc(files, func(name string, _ []byte) bool { return filepath.Ext(name) != ".svg" })
	want := 2 // each run's visit is also drawn as a whole
	for _, run := range largeResults().Runs {
		for _, f := range figures(run) {
			want += len(f.Charts)
		}
	}
	if page, _ := encodeHTML(largeResults()); len(files) != want || bytes.Count(page, []byte("<svg viewBox")) != want-2 {
		t.Errorf("want a file and a place on the page for each of %d charts, and got %d files", want-2, len(files))
	}
	texts := map[string][]string{}
	for name, data := range files {
		var image struct {
			XMLName xml.Name `xml:"http://www.w3.org/2000/svg svg"`
			Style   string   `xml:"style"`
			Texts   []string `xml:"g>text"`
		}
		if err := xml.Unmarshal(stamped(name, data), &image); err != nil || image.Style == "" || regexp.MustCompile(`NaN|Inf|Zgotmpl|var\(`).Match(data) {
			t.Errorf("%s does not stand alone (%v):\n%.500s", name, err, data)
		}
		texts[name] = image.Texts
	}
	for _, want := range []string{"Time overhead %", "Accuracy %", markup + "| †", "chance"} {
		if got := texts["script-alert-1-script-cost-time.svg"]; !slices.Contains(got, want) {
			t.Errorf("no %q among %q", want, got)
		}
	}
}

func TestTablesCompileAndFitThePage(t *testing.T) {
	pdflatex, dir := needTool(t, "pdflatex"), t.TempDir()
	if err := Write(dir, largeResults()); err != nil {
		t.Fatal(err)
	}
	dir = filepath.Join(dir, paperFolder)
	compile := func(arguments ...string) []byte {
		cmd := exec.CommandContext(t.Context(), pdflatex, append([]string{"-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape"}, arguments...)...)
		cmd.Dir, cmd.Env = dir, append(os.Environ(), "HOME="+t.TempDir(), "max_print_line=1000")
		log, err := cmd.CombinedOutput()
		if err != nil || regexp.MustCompile(`Overfull|Missing character`).Match(log) {
			t.Fatalf("%v\n%s", err, log)
		}
		return log
	}
	log := compile(`\tracinglostchars=2\input{` + paperDocument + "}")
	names, _ := filepath.Glob(filepath.Join(dir, "*.tex"))
	for _, name := range names {
		if !bytes.Contains(log, []byte(filepath.Base(name))) {
			t.Errorf("the document lacks %s", name)
		}
	}
	// A table needs nothing of that document, and is never shrunk below 60%.
	sites, _ := filepath.Glob(filepath.Join(dir, "*each-site.tex"))
	log = compile(`\documentclass{article}\usepackage{array,graphicx}\textwidth=17cm\textheight=25cm\begin{document}` +
		`\def\resizebox#1#2#3{\sbox0{#3}\typeout{width \the\wd0}}\input{` + filepath.Base(sites[0]) + `}\end{document}`)
	widths := regexp.MustCompile(`width (\d+)`).FindAllSubmatch(log, -1)
	if len(widths) < 6 {
		t.Errorf("100 sites under 12 defenses are in %d parts", len(widths))
	}
	for _, match := range widths {
		if points, _ := strconv.Atoi(string(match[1])); points > 800 {
			t.Errorf("a part is %d points wide", points)
		}
	}
}

func TestNamesStayTextInLaTeX(t *testing.T) {
	for text, want := range map[string]string{
		`a_b 5% &#${}`: `a\_b 5\% \&\#\$\{\}`, `\x~^`: `{\textbackslash}x{\textasciitilde}{\textasciicircum}`, "<>": `{\textless}{\textgreater}`,
		"a---b": "a-{}-{}-b", "[1]": "{}[1]", "é e\u0301 ř": `\'{e} \'{e} \v{r}`, "中": `\wflabchar{中}{4E2D}`, "a\n\nb": "a  b",
	} {
		if got := escapeLaTeX(text); got != want {
			t.Errorf("%q became %s, want %s", text, got, want)
		}
	}
}

func TestAReportRemovesOnlyItsOwnFiles(t *testing.T) {
	dir := t.TempDir()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	old, fresh := []byte("old\n"), []byte("new\n")
	check(replaceFiles(dir, map[string][]byte{"stale.svg": old, "stale.tex": old, "again.tex": old}))
	edited := append([]byte("edited\n"), stamped("edited.tex", old)...)
	want := map[string][]byte{"mine.tex": old, "empty.svg": {}, "tables.pdf": old, "copy.svg": stamped("stale.svg", old), "edited.tex": edited}
	for name, data := range want {
		check(os.WriteFile(filepath.Join(dir, name), data, 0o644))
	}
	check(replaceFiles(dir, map[string][]byte{"again.tex": fresh, "edited.tex": fresh}))

	want["again.tex"], want["edited.tex"], want["edited.tex.yours"] = stamped("again.tex", fresh), stamped("edited.tex", fresh), edited
	got := map[string][]byte{}
	entries, err := os.ReadDir(dir)
	check(err)
	for _, entry := range entries {
		name, _, _ := strings.Cut(entry.Name(), "-")
		got[name], err = os.ReadFile(filepath.Join(dir, entry.Name()))
		check(err)
	}
	if !maps.EqualFunc(got, want, bytes.Equal) {
		t.Errorf("got %q\nwant %q", got, want)
	}
}
