// Package fit holds the offline steps of the defenses, as functions in one table.
// wflab fit, wflab pool build and experiments all run them from there.
package fit

import (
	"context"
	"errors"
	"io"
	"strconv"
	"sync"

	"github.com/spf13/pflag"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/neural"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
)

// Func makes a defense's file from undefended traces. It writes what it found
// to out, and its progress and warnings to log.
type Func func(ctx context.Context, set *dataset.Set, out, log io.Writer) ([]byte, error)

// Step is one defense's offline step.
type Step struct {
	Defense, About string
	Example        string // options worth showing
	NeedsPython    bool
	// AnySites says that the model need not come from the sites that it defends.
	AnySites bool
	// Options declares the step's options, and returns the step, which reads
	// them when it runs.
	Options func(*pflag.FlagSet) Func
}

// Pool is the step that makes Chameleon's pool.
func Pool() Step {
	return Step{Defense: "chameleon", Options: poolOptions, About: "Fit the chances of the steps, and select traces with HiLoD"}
}

// Models are the steps that make a file for the option model.
func Models() []Step {
	return []Step{
		{
			Defense: "palette", Options: paletteOptions,
			About: "Group sites into anonymity sets, and learn their matrices",
		},
		{
			Defense: "adaptivetamaraw", Options: adaptiveTamarawOptions, Example: "--nseg 1000",
			About: "Group patterns of visits into anonymity sets, and learn when to switch to their periods",
		},
		{
			Defense: "surakav", Options: surakavOptions, AnySites: true, NeedsPython: true,
			About: "Train a generator of burst sequences, and keep a bank of its references",
		},
		{
			Defense: "gapdis", Options: gapdisOptions, NeedsPython: true,
			About: "Search for the places where a few dummies mislead an attacker most",
		},
		{
			Defense: "alert", Options: alertOptions, NeedsPython: true,
			About: "Train each site's generator of burst padding",
		},
		{
			Defense: "frugal", Options: frugalOptions, NeedsPython: true, Example: "--budget 0.8",
			About: "Train an agent to place dummies, and sum up its choices for each site",
		},
		{
			Defense: "walkietalkie", Options: walkieTalkieOptions,
			About: "Pair each site with a decoy, and mold their bursts",
		},
		{
			Defense: "supersequence", Options: supersequenceOptions,
			About: "Cluster the sites, and find each set's supersequence and stopping points",
		},
	}
}

// Lookup returns a defense's step, if it has one.
func Lookup(defense string) (Step, bool) {
	for _, step := range append(Models(), Pool()) {
		if step.Defense == defense {
			return step, true
		}
	}
	return Step{}, false
}

// Table runs the steps by a defense's name, with the fit. options of a SPEC.
type Table struct {
	log    io.Writer
	python func() error // why PyTorch cannot run here
}

// NewTable returns a table whose steps show their progress on log.
func NewTable(log io.Writer) Table {
	return Table{log, sync.OnceValue(func() error { return neural.Available(context.Background()) })}
}

// Check refuses options that a defense's step lacks, and a step that cannot run here.
func (t Table) Check(defense string, args options.Args) error {
	step, _, err := configure(defense, args, 0)
	if err == nil && step.NeedsPython {
		return t.python()
	}
	return err
}

// Fit returns a defense's file. The seed serves unless args have one.
func (t Table) Fit(ctx context.Context, defense string, args options.Args, seed uint64, set *dataset.Set) ([]byte, error) {
	_, fit, err := configure(defense, args, seed)
	if err != nil {
		return nil, err
	}
	return fit(ctx, set, io.Discard, t.log)
}

func configure(defense string, args options.Args, seed uint64) (Step, Func, error) {
	step, found := Lookup(defense)
	if !found {
		return Step{}, nil, errors.New("wflab fit has no step for this defense")
	}
	flags := pflag.NewFlagSet(defense, pflag.ContinueOnError)
	fit := step.Options(flags)
	names := []string{"fit.from"}
	flags.VisitAll(func(f *pflag.Flag) { names = append(names, "fit."+f.Name) })
	if err := flags.Set("seed", strconv.FormatUint(seed, 10)); err != nil {
		return Step{}, nil, err
	}
	for _, key := range args.Keys() {
		if flags.Lookup(key) == nil {
			return Step{}, nil, options.UnknownName("option", "fit."+key, names)
		}
		if err := flags.Set(key, args[key]); err != nil {
			return Step{}, nil, err
		}
	}
	return step, fit, nil
}
