package fit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/pflag"

	"github.com/chameleon-pt/chameleon/defenses/alert/model"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
)

// alertSettings is the class Settings of wfnets/defenses/alert.py.
type alertSettings struct {
	MinOverhead float64 `json:"min_overhead"`
	MaxOverhead float64 `json:"max_overhead"`
	Width       float64 `json:"width"`
	Epochs      int     `json:"epochs"`
	Batch       int     `json:"batch"`
	Rate        float64 `json:"rate"`
	Outputs     int     `json:"outputs"`
	MaxDummies  int     `json:"max_dummies"`
	Random      bool    `json:"random"`
}

func alertOptions(flags *pflag.FlagSet) Func {
	s := alertSettings{MaxDummies: model.MaxDummies}
	network := addNeuralFit(flags, "alert", attack.Budget{Length: 512, Width: 0.5, Epochs: 60})
	flags.Float64Var(&s.MinOverhead, "min-overhead", 0.1, "least dummies for each real cell of a site")
	flags.Float64Var(&s.MaxOverhead, "max-overhead", 0.5, "most dummies for each real cell of a site")
	flags.Float64Var(&s.Width, "width", 0.0625, "factor on the generator's layers; published: 1")
	flags.IntVar(&s.Epochs, "epochs", 60, "epochs of each generator")
	flags.IntVar(&s.Batch, "batch", 64, "most visits in one step")
	flags.Float64Var(&s.Rate, "rate", 3e-3, "the generators' learning rate; published: 1e-5")
	flags.IntVar(&s.Outputs, "outputs", 64, "outputs of each generator that the model keeps")
	flags.BoolVar(&s.Random, "random", false, "the control: train nothing, and spread --max-overhead over the bursts at random")
	return onTraining(flags, func(ctx context.Context, t *training) ([]byte, error) {
		return fitAlert(ctx, t, network, s)
	})
}

func (s alertSettings) check() error {
	switch {
	case !(s.MaxOverhead >= 0.001 && s.MaxOverhead <= 10):
		return errors.New("--max-overhead must lie between 0.001 and 10")
	case !(s.MinOverhead >= 0 && s.MinOverhead <= s.MaxOverhead):
		return errors.New("--min-overhead must lie between 0 and --max-overhead")
	case !(s.Width > 0 && s.Width <= 4):
		return errors.New("--width must be above 0, and at most 4")
	case !(s.Rate > 0 && s.Rate <= 1):
		return errors.New("--rate must be above 0, and at most 1")
	case s.Outputs < 1 || s.Outputs > model.MaxOutputs:
		return fmt.Errorf("--outputs must lie between 1 and %d", model.MaxOutputs)
	}
	return nil
}

func fitAlert(ctx context.Context, t *training, network *neuralFit, s alertSettings) ([]byte, error) {
	if err := cmp.Or(s.check(), network.atLeastOne("epochs", "batch")); err != nil {
		return nil, err
	}
	if network.budget.Length > model.MaxBursts {
		return nil, fmt.Errorf("--surrogate-length may be at most %d bursts", model.MaxBursts)
	}
	sites, err := network.readSites(ctx, t)
	if err != nil {
		return nil, err
	}
	banks, err := network.runForEachSite(ctx, t, sites, s)
	if err != nil {
		return nil, err
	}
	table := make([]model.Site, len(sites))
	for i, bank := range banks {
		table[i] = model.Site{Sites: []string{sites[i].name}, Rows: slices.Collect(slices.Chunk(bank, max(len(bank)/s.Outputs, 1)))}
	}
	return model.Format().Encode(table)
}
