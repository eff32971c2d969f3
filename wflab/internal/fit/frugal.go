package fit

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/pflag"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses/frugal/model"
)

// frugalSettings is the class Settings of wfnets/defenses/frugal.py.
type frugalSettings struct {
	Budget    float64 `json:"budget"`
	Steps     int     `json:"steps"`
	Epochs    int     `json:"epochs"`
	Sample    int     `json:"sample"`
	TuneEvery int     `json:"tune_every"`
}

func frugalOptions(flags *pflag.FlagSet) Func {
	var s frugalSettings
	shared := addInsertionFit(flags, "frugal", 2000) // a short fit cannot explore more places
	flags.Float64Var(&s.Budget, "budget", 0.3, "dummies for each real cell of a site's mean visit")
	flags.IntVar(&s.Steps, "steps", 16, "steps in which the agent spends a visit's budget, on average")
	flags.IntVar(&s.Epochs, "epochs", 3, "times that the agent pads each sampled visit as it learns")
	flags.IntVar(&s.Sample, "sample", 20, "visits to each site that the agent pads")
	flags.IntVar(&s.TuneEvery, "tune-every", 4, "batches of 32 visits between two updates of the surrogate")
	return onTraining(flags, func(ctx context.Context, t *training) ([]byte, error) {
		return fitFrugal(ctx, t, shared, s)
	})
}

func fitFrugal(ctx context.Context, t *training, shared *insertionFit, s frugalSettings) ([]byte, error) {
	if !(s.Budget >= 0.001 && s.Budget <= 10) {
		return nil, errors.New("--budget must lie between 0.001 and 10")
	}
	if err := shared.atLeastOne("steps", "epochs", "sample", "tune-every"); err != nil {
		return nil, err
	}
	sites, err := shared.readSites(ctx, t)
	if err != nil {
		return nil, err
	}
	var weights [][]int32
	if shared.random {
		for _, site := range sites {
			weights = append(weights, slices.Repeat([]int32{1}, min(openingCells(site.visits)-model.First+1, model.MaxWeights)))
		}
	} else if weights, err = shared.runForEachSite(ctx, t, sites, s); err != nil {
		return nil, err
	}
	table := make([]model.Entry, len(sites))
	for i, site := range sites {
		dummies := s.Budget * meanCells(site.visits)
		if dummies > model.MaxDummies {
			return nil, fmt.Errorf("site %s would get more than %d dummies in a visit; lower --budget", site.name, model.MaxDummies)
		}
		table[i] = model.Site{Dummies: max(int32(dummies), 1), Weights: weights[i]}.Entry(site.name)
	}
	return model.Format().Encode(table)
}

func meanCells(visits []trace.Trace) float64 {
	cells := 0
	for _, visit := range visits {
		cells += len(visit)
	}
	return float64(cells) / float64(len(visits))
}
