// Command builtin fits the built-in steps anew, for the presets' present rates.
// It goes on from the tables that it was built with, and writes the file that
// its argument names.
package main

import (
	"context"
	"log"
	"os"

	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/internal/steps"
	"github.com/chameleon-pt/chameleon/wflab/internal/fit/stepfit"
	"github.com/chameleon-pt/chameleon/wflab/internal/progress"
)

const pages, rounds, seed = 5000, 50, 2

func refit(preset string, source stepfit.Source) (*steps.Table, error) {
	// These three options then adapt the table from generated pages to real ones.
	spec, err := defenses.Parse("chameleon lean=1 haste=1 patience=1 preset=" + preset)
	if err != nil {
		return nil, err
	}
	from, err := steps.For(preset, "")
	if err != nil {
		return nil, err
	}
	bar := progress.New(os.Stderr, "fitting "+preset, rounds*stepfit.Scenes)
	defer bar.Done()
	return stepfit.Fit{Spec: spec, Source: source, Rounds: rounds, Scenes: stepfit.Scenes, Seed: seed}.Run(context.Background(), from, bar.Add)
}

func main() {
	if len(os.Args) != 2 {
		log.Fatal("name the file to write")
	}
	source := stepfit.Pages(stepfit.Generated(pages, seed))
	var tables []*steps.Table
	for _, preset := range steps.Presets() {
		table, err := refit(preset, source)
		if err != nil {
			log.Fatal(err)
		}
		tables = append(tables, table)
	}
	if err := os.WriteFile(os.Args[1], []byte(steps.Format(tables...)), 0o644); err != nil {
		log.Fatal(err)
	}
}
