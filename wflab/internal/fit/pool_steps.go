package fit

import (
	"context"
	"fmt"
	"io"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses/chameleon"
	"github.com/chameleon-pt/chameleon/defenses/chameleon/pool"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/internal/steps"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/fit/stepfit"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/progress"
)

// stepSpecs returns the settings that get a table. The steady controller needs none.
func (s poolSettings) stepSpecs() (specs []defense.Spec, err error) {
	wanted := []string{s.Options}
	if s.Options == "" {
		wanted = nil
		for _, preset := range steps.Presets() {
			wanted = append(wanted, "preset="+preset)
		}
	}
	for _, text := range wanted {
		spec, err := chameleonWith(text)
		if err != nil {
			return nil, fmt.Errorf("--options: %w", err)
		}
		if s.Rounds > 0 && spec.Values.Text("controller") == "steps" {
			specs = append(specs, spec)
		}
	}
	return specs, nil
}

func sourceOf(set *dataset.Set, entries []int) stepfit.Source {
	if set.Loads == nil {
		return stepfit.Traces(len(entries), func(i int) (trace.Trace, error) { return set.Load(entries[i]) })
	}
	var pages []page.Page
	for _, entry := range entries {
		load := set.Loads[set.Entries[entry].Name]
		pages = append(pages, load.Source().Recordings[load.Recording])
	}
	return stepfit.Pages(pages)
}

// addSteps starts from the built-in tables. Few visits move those only a little.
func (s poolSettings) addSteps(ctx context.Context, file []byte, specs []defense.Spec, source stepfit.Source, visits int, log io.Writer) ([]byte, error) {
	if len(specs) == 0 {
		return file, nil
	}
	scenes := min(1+visits/5, stepfit.Scenes)
	bar := progress.New(log, "fitting the steps", len(specs)*s.Rounds*scenes)
	defer bar.Done()
	var tables []*steps.Table
	for _, spec := range specs {
		from, err := steps.For(spec.Values.Text("preset"), "")
		if err != nil {
			return nil, err
		}
		table, err := stepfit.Fit{Spec: spec, Source: source, Rounds: s.Rounds, Scenes: scenes, Seed: s.Seed}.Run(ctx, from, bar.Add)
		if err != nil {
			return nil, err
		}
		tables = append(tables, table)
	}
	return pool.WithSteps(file, steps.Format(tables...))
}

func chameleonWith(text string) (defense.Spec, error) {
	args, err := options.ParseArgs(text)
	if err != nil {
		return defense.Spec{}, err
	}
	return chameleon.Definition().Configure(args)
}
