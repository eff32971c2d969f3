package planning

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"strings"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
)

// Fitter runs the offline steps of defenses. It is given a dataset that holds
// only what the step may see, so no step can reach a test visit.
type Fitter interface {
	// Check refuses options that the defense's step does not have, and a step
	// that cannot run on this machine.
	Check(defense string, args options.Args) error
	Fit(ctx context.Context, defense string, args options.Args, seed uint64, set *dataset.Set) ([]byte, error)
}

// In a spec, pool=fit or model=fit asks for the file to be made in the run.
// Options that start with fit. go to the offline step, and imply the same. So
// does the bare name of a defense that has no built-in file.
const (
	fitValue    = "fit"
	fitPrefix   = "fit."
	poolOption  = "pool"
	modelOption = "model"
)

// Fitting is the offline step of a setting.
type Fitting struct {
	Args        options.Args
	Unmonitored bool // else it sees the monitored training visits
}

// takeFitting removes from args what concerns the offline step.
func (c Catalog) takeFitting(d defense.Definition, args options.Args) (*Fitting, error) {
	f := &Fitting{Args: options.Args{}}
	for key, value := range args {
		if name, ok := strings.CutPrefix(key, fitPrefix); ok {
			f.Args[name] = value
			delete(args, key)
		}
	}
	if d.File != nil && d.File.Builtin == nil && args[d.File.Option] == "" {
		args[d.File.Option] = fitValue
	}
	if len(f.Args) == 0 && (d.File == nil || args[d.File.Option] != fitValue) {
		return nil, nil
	}
	if d.File == nil {
		return nil, errors.New("this defense has nothing to fit")
	}
	if file := args[d.File.Option]; file != "" && file != fitValue {
		return nil, fmt.Errorf("fit options make the %s, so it cannot be a file too", d.File.Option)
	}
	args[d.File.Option] = fitValue
	if f.Unmonitored = d.File.Option == poolOption; f.Unmonitored {
		// A pool's steps are fitted for the options that they will run with.
		own := maps.Clone(args)
		delete(own, poolOption)
		f.Args["options"] = cmp.Or(own.String(), "preset=balanced")
	}
	if from, given := f.Args["from"]; given {
		if from != "unmonitored" && from != "training" {
			return nil, fmt.Errorf("fit.from=%s: want unmonitored or training", from)
		}
		f.Unmonitored = from == "unmonitored"
		delete(f.Args, "from")
	}
	return f, c.Fitter.Check(d.Name, f.Args)
}
