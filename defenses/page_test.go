package defenses

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses/defense"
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
	var quiet, table string
	for _, o := range schema {
		// The top of the page explains this one for every defense.
		if shared := defense.Quiet(1); o.Name == shared.Name && o.Allowed == shared.Allowed && o.Help == shared.Help {
			quiet = fmt.Sprintf("`quiet` is %s.\n", defaults[o.Name])
			continue
		}
		table += fmt.Sprintf("| `%s` | %s | %s | %s |\n", o.Name, defaults[o.Name], briefly(o.Allowed), o.Help)
	}
	if table != "" {
		table = "\n| Option | Default | Takes | Meaning |\n|---|---|---|---|\n" + table
	}
	table = quiet + table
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

// briefly leaves out the words that an error needs and a table does not.
func briefly(allowed string) string {
	if bounds, ok := strings.CutPrefix(allowed, "a whole number from "); ok {
		return bounds + ", whole"
	}
	return strings.NewReplacer("a number from ", "", "one of ", "", "; on a bridge line, its hash", "").Replace(allowed)
}
