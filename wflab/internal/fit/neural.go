package fit

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/pflag"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/neural"
)

// neuralFit is the part of an offline step that trains against a surrogate attacker.
type neuralFit struct {
	defense string
	budget  attack.Budget
	flags   *pflag.FlagSet
}

// addNeuralFit declares the options of the surrogate, with these defaults.
func addNeuralFit(flags *pflag.FlagSet, defense string, defaults attack.Budget) *neuralFit {
	f := &neuralFit{defense: defense, flags: flags}
	flags.IntVar(&f.budget.Length, "surrogate-length", defaults.Length, "inputs of the surrogate attacker; 0 is as published")
	flags.Float64Var(&f.budget.Width, "surrogate-width", defaults.Width, "factor on its channels; 0 is as published")
	flags.IntVar(&f.budget.Epochs, "surrogate-epochs", defaults.Epochs, "epochs of its training; 0 is as published")
	return f
}

// atLeastOne checks whole-number flags, by their names.
func (f *neuralFit) atLeastOne(names ...string) error {
	for _, name := range names {
		if value, err := f.flags.GetInt(name); err != nil || value < 1 {
			return fmt.Errorf("--%s must be at least 1", name)
		}
	}
	return nil
}

func (*neuralFit) readSites(ctx context.Context, t *training) ([]trainingSite[trace.Trace], error) {
	sites, err := readSites(ctx, t, slices.Clone[trace.Trace])
	if err == nil && len(sites) < 2 {
		return nil, errors.New("this fit misleads an attacker about the site, so it needs at least two")
	}
	return sites, err
}

// runForEachSite is run for a module that returns an array for each site.
func (f *neuralFit) runForEachSite(ctx context.Context, t *training, sites []trainingSite[trace.Trace], settings any) ([][]int32, error) {
	fitted, err := f.run(ctx, t, sites, settings)
	if err == nil && len(fitted.Arrays) != len(sites) {
		return nil, fmt.Errorf("got %d outputs for %d sites", len(fitted.Arrays), len(sites))
	}
	return fitted.Arrays, err
}

// run hands the sites' visits to the defense's Python module. Site i is class i.
func (f *neuralFit) run(ctx context.Context, t *training, sites []trainingSite[trace.Trace], settings any) (neural.Fitted, error) {
	var (
		train  attack.Training
		traces []trace.Trace
	)
	for class, site := range sites {
		for _, visit := range site.visits {
			train.Labels, train.Visits = append(train.Labels, class), append(train.Visits, len(traces))
			traces = append(traces, visit)
		}
	}
	train.Traces = attack.Traces{Count: len(traces), Load: func(i int) (trace.Trace, error) { return traces[i], nil }}
	fitted, err := neural.Fit(ctx, neural.FitTask{
		Defense: f.defense, Classes: len(sites), Train: train, Params: map[string]any{"settings": settings},
		Seed: t.seed, Budget: f.budget, Log: t.log,
	})
	if score, ok := fitted.Settings["surrogate_accuracy"].(float64); ok {
		fmt.Fprintf(t.out, "The surrogate attacker names %.0f%% of its undefended validation visits.\n", 100*score)
		if score < 0.5 {
			fmt.Fprintln(t.log, "warning: a surrogate this weak is a poor guide; give it more visits, or raise --surrogate-epochs")
		}
	}
	return fitted, err
}
