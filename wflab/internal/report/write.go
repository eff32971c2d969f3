package report

import (
	"bytes"
	_ "embed" // for the page's template
	"encoding/json"
	"html/template"
	"os"
	"path/filepath"

	"github.com/chameleon-pt/chameleon/common/atomicfile"
	"github.com/chameleon-pt/chameleon/wflab/internal/results"
)

//go:embed report.html.tmpl
var pageTemplate string

// Write puts report.html, results.json, results.csv and results.md in dir.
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
	return nil
}

func encodeJSON(r results.Results) ([]byte, error) {
	data, err := json.MarshalIndent(r, "", " ")
	return append(data, '\n'), err
}

// encodeHTML leaves all markup, the charts' too, to the template and its escaping.
func encodeHTML(r results.Results) ([]byte, error) {
	page, err := template.New("page").Funcs(template.FuncMap{
		"setting": setting, "notes": notes, "tables": tables, "details": details,
		"costFigure": costFigure, "rocFigure": rocFigure, "trafficFigure": trafficFigure,
		"isProse": func(cell string) bool { return len(cell) > 28 },
	}).Parse(pageTemplate)
	if err != nil {
		return nil, err
	}
	var b bytes.Buffer
	err = page.Execute(&b, r)
	return b.Bytes(), err
}
