package report

import (
	"bytes"
	"embed"
	"encoding/json"
	"fmt"
	"html/template"
	"os"
	"path/filepath"
	"strings"

	"github.com/chameleon-pt/chameleon/common/atomicfile"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

//go:embed *.tmpl
var templates embed.FS

// Write puts report.html in dir, and beside it the results in every other form.
func Write(dir string, r results.Results) error {
	r.Format = results.Format
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	for _, file := range []struct {
		name   string
		encode func(results.Results) ([]byte, error)
	}{
		{"results.json", encodeJSON},
		{"results.csv", encodeCSV},
		{"sites.csv", encodeSites},
		{"predictions.csv", encodePredictions},
		{"confusion.csv", encodeConfusion},
		{"results.md", func(r results.Results) ([]byte, error) { return Markdown(r), nil }},
		{"report.html", encodeHTML},
	} {
		data, err := file.encode(r)
		if err == nil {
			err = atomicfile.Write(filepath.Join(dir, file.name), data, 0o644)
		}
		if err != nil {
			return err
		}
	}
	files, err := paperFiles(r)
	if err != nil {
		return err
	}
	return replaceFiles(filepath.Join(dir, paperFolder), files)
}

func encodeJSON(r results.Results) ([]byte, error) {
	data, err := json.MarshalIndent(r, "", " ")
	return append(data, '\n'), err
}

// WritePage writes the tables as a Markdown page. A run that sweeps a defense
// also gets a chart of its fronts, in an SVG file beside the page.
func WritePage(path string, r results.Results) error {
	images := map[int]string{}
	for i, run := range r.Runs {
		f := costFigure(run)
		if f == nil {
			continue
		}
		if families := len(f.Legend) - 1; families < 3 || len(run.Rows) < 3*families { // one key is chance
			continue
		}
		image, err := encodeSVG(f, len(f.Charts), f.Charts...)
		if err != nil {
			return err
		}
		name := fmt.Sprintf("%s-%d.svg", strings.TrimSuffix(path, filepath.Ext(path)), i+1)
		if err := atomicfile.Write(name, image, 0o644); err != nil {
			return err
		}
		images[i] = filepath.Base(name)
	}
	return atomicfile.Write(path, markdown(r, images), 0o644)
}

func encodeHTML(r results.Results) ([]byte, error) { return render("report.html.tmpl", r) }

// render leaves all markup, the charts' too, to the templates and their escaping.
func render(name string, data any) ([]byte, error) {
	t, err := template.New(name).Funcs(template.FuncMap{
		"setting": setting, "notes": notes, "tables": tables, "siteTables": siteTables, "details": details,
		"costFigure": costFigure, "rocFigure": rocFigure, "trafficFigure": trafficFigure, "learningFigure": learningFigure,
		"siteFigure": siteFigure, "confusionFigure": confusionFigure,
		"isProse": func(cell string) bool { return len(cell) > 28 },
	}).ParseFS(templates, name, "shapes.tmpl")
	if err != nil {
		return nil, err
	}
	var b bytes.Buffer
	err = t.Execute(&b, data)
	return b.Bytes(), err
}
