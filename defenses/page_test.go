package defenses

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses/chameleon"
	"github.com/chameleon-pt/chameleon/defenses/defense"
)

var update = flag.Bool("update", false, "rewrite the tables in docs/options.md and docs/steady.md")

const tablesBegin = "<!-- Written by: go test ./defenses -run OptionsPage -update -->\n"

func TestOptionsPageMatchesTheSchemas(t *testing.T) {
	var tables string
	for _, d := range All() {
		tables += fmt.Sprintf("\n## %s\n\n%s\n%s", d.Name, d.Summary, optionTable(t, d.Options, nil))
	}
	endsWith(t, "../docs/options.md", tables)
	endsWith(t, "../docs/steady.md", optionTable(t, chameleon.Definition().Options, options.Args{"controller": "steady"}))
}

func endsWith(t *testing.T, path, tables string) {
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	prose, _, found := strings.Cut(string(page), tablesBegin)
	if !found {
		t.Fatalf("%s lacks the line %s", path, tablesBegin)
	}
	want := prose + tablesBegin + tables
	if *update {
		if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if string(page) != want {
		t.Errorf("%s is out of date. %s", path, tablesBegin)
	}
}

// optionTable lists the options that apply by default, or else those that given adds.
func optionTable(t *testing.T, all options.Schema, given options.Args) string {
	resolve := func(args options.Args) options.Values {
		maps.Copy(args, given)
		values, err := all.Resolve(args)
		if err != nil {
			t.Fatal(err)
		}
		return values
	}
	defaults := resolve(options.Args{})
	usual, _ := all.Resolve(nil)
	schema := slices.DeleteFunc(all.Applying(defaults), func(o options.Option) bool {
		_, listed := all.Applying(usual).Find(o.Name)
		return listed && given != nil
	})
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
	preset, ok := all.Find("preset")
	if !ok {
		return table
	}
	table += "\n| Preset | Changes |\n|---|---|\n"
	for _, name := range preset.Choices[1:] {
		changes := options.Args{}
		for key, value := range resolve(options.Args{"preset": name}) {
			if _, listed := schema.Find(key); listed && key != "preset" && value != defaults[key] {
				changes[key] = value
			}
		}
		if len(changes) > 0 {
			table += fmt.Sprintf("| `%s` | `%s` |\n", name, changes)
		}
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
