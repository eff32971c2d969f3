package defenses

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/common/options"
)

var update = flag.Bool("update", false, "rewrite the tables in docs/options.md")

const (
	optionsPage = "../docs/options.md"
	tablesBegin = "<!-- Written by: go test ./defenses -run OptionsPage -update -->\n"
)

func TestOptionsPageMatchesTheSchemas(t *testing.T) {
	page, err := os.ReadFile(optionsPage)
	if err != nil {
		t.Fatal(err)
	}
	prose, _, found := strings.Cut(string(page), tablesBegin)
	if !found {
		t.Fatalf("%s lacks the line %s", optionsPage, tablesBegin)
	}
	want := prose + tablesBegin
	for _, d := range All() {
		want += fmt.Sprintf("\n## %s\n\n%s\n%s", d.Name, d.Summary, optionTable(t, d.Options))
	}
	if *update {
		if err := os.WriteFile(optionsPage, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if string(page) != want {
		t.Fatalf("%s is out of date. %s", optionsPage, tablesBegin)
	}
}

func optionTable(t *testing.T, schema options.Schema) string {
	if len(schema) == 0 {
		return ""
	}
	resolve := func(args options.Args) options.Values {
		values, err := schema.Resolve(args)
		if err != nil {
			t.Fatal(err)
		}
		return values
	}
	defaults := resolve(nil)
	table := "\n| Option | Default | Takes | Meaning |\n|---|---|---|---|\n"
	for _, o := range schema {
		table += fmt.Sprintf("| `%s` | %s | %s | %s |\n", o.Name, defaults[o.Name], o.Allowed, o.Help)
	}
	preset, ok := schema.Find("preset")
	if !ok {
		return table
	}
	table += "\n| Preset | Changes |\n|---|---|\n"
	for _, name := range preset.Choices[1:] {
		changes := options.Args{}
		for key, value := range resolve(options.Args{"preset": name}) {
			if key != "preset" && value != defaults[key] {
				changes[key] = value
			}
		}
		table += fmt.Sprintf("| `%s` | `%s` |\n", name, changes)
	}
	return table
}
