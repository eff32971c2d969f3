package fit

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/spf13/pflag"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/defenses/gapdis/model"
)

// gapdisSettings is the class Settings of wfnets/defenses/gapdis.py.
type gapdisSettings struct {
	Dummies    int `json:"dummies"`
	Iterations int `json:"iterations"`
	Moves      int `json:"moves"`
	Patience   int `json:"patience"`
	Sample     int `json:"sample"`
}

func gapdisOptions(flags *pflag.FlagSet) Func {
	var s gapdisSettings
	shared := addInsertionFit(flags, "gapdis", 5000)
	flags.IntVar(&s.Dummies, "dummies", model.MaxDummies, "most dummies in a visit")
	flags.IntVar(&s.Iterations, "iterations", 60, "most steps of the search; published: 2048")
	flags.IntVar(&s.Moves, "moves", 10, "best-ranked moves that each step tries")
	flags.IntVar(&s.Patience, "patience", 30, "steps without a gain after which the search ends")
	flags.IntVar(&s.Sample, "sample", 4, "visits to each site on which a move is judged")
	return onTraining(flags, func(ctx context.Context, t *training) ([]byte, error) {
		return fitGapdis(ctx, t, shared, s)
	})
}

func fitGapdis(ctx context.Context, t *training, shared *insertionFit, s gapdisSettings) ([]byte, error) {
	if s.Dummies < 1 || s.Dummies > model.MaxDummies {
		return nil, fmt.Errorf("--dummies must lie between 1 and %d", model.MaxDummies)
	}
	if err := shared.atLeastOne("iterations", "moves", "patience", "sample"); err != nil {
		return nil, err
	}
	sites, err := shared.readSites(ctx, t)
	if err != nil {
		return nil, err
	}
	if shared.random {
		return model.Encode(randomPositions(sites, s.Dummies, t.seed))
	}
	fitted, err := shared.run(ctx, t, sites, s)
	if err != nil {
		return nil, err
	}
	if len(fitted.Arrays) != 1 {
		return nil, errors.New("the search returned no list")
	}
	var positions []uint32
	for _, position := range fitted.Arrays[0] {
		positions = append(positions, uint32(position))
	}
	return model.Encode(positions)
}

func randomPositions(sites []trainingSite[trace.Trace], dummies int, seed uint64) []uint32 {
	var visits []trace.Trace
	for _, site := range sites {
		visits = append(visits, site.visits...)
	}
	random, span := rand.New(rand.NewPCG(seed, 0)), openingCells(visits)-model.First+1
	positions := make([]uint32, dummies)
	for i := range positions {
		positions[i] = uint32(model.First + random.IntN(span))
	}
	slices.Sort(positions)
	return positions
}
