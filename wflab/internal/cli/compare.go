package cli

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/planning"
)

const compareTitle = "Website-fingerprinting defenses compared"

// ballast is how many untouched bytes space out the garbage collections.
const ballast = 128 << 20

func newCompareCommand(known transports.Registry) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "compare [DATA] [-d SPEC]... [-a NAME]... [-o DIR]",
		Short: "Simulate defenses, attack them, and report side by side",
		Long: `Simulate defenses, attack them, and report side by side with an undefended control.

A SPEC is what a torrc holds, with two additions. key={a,b} sweeps over values.
pool=fit or model=fit makes the file in the run, from traces that are not tested
on, and fit.FLAG=VALUE passes a flag to wflab pool build or wflab fit.

DATA holds pages, which a browser saved as HAR, or traces. Without it, the run
uses built-in pages. With neither DATA nor a flag that says what to measure, it
takes a quick first look, and names what that leaves out; -d all leaves out nothing.`,
		Example: `  wflab compare -o out
  wflab compare my-hars -d chameleon -d front --loads 60 -o out
  wflab compare traces -d chameleon -d "palette model=fit" -a kfp -a tamnet -o out
  wflab compare traces -d "chameleon fit.ratio={0.1,0.2,0.4}" -o out
  wflab compare traces --experiment configs/closed-world.experiment --sites 20 -o out`,
		Args: optionalDataset,
	}
	lab, plan := addLabFlags(cmd, known), addCompareFlags(cmd)
	file := cmd.Flags().String("experiment", "", "take the runs from this `file`; flags override its settings")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		// Traces come and go so fast that a small heap would be collected all the time.
		defer runtime.KeepAlive(make([]byte, ballast))
		if len(args) == 0 && !choosesWork(cmd.Flags()) {
			first, err := experiment.NewLab(known.Defenses, cmd.ErrOrStderr()).FirstLook(plan())
			if err != nil {
				return err
			}
			return lab.run(cmd, args, compareTitle, []planning.Plan{first})
		}
		if !cmd.Flags().Changed("experiment") {
			return lab.run(cmd, args, compareTitle, []planning.Plan{plan()})
		}
		title, plans, err := readExperiment(*file, cmd.Flags(), experiment.NewLab(known.Defenses, cmd.ErrOrStderr()))
		if err != nil {
			return err
		}
		return lab.run(cmd, args, cmp.Or(title, compareTitle), plans)
	}
	return cmd
}

// choosesWork reports whether a flag says more than what to write, and where.
func choosesWork(flags *pflag.FlagSet) (chooses bool) {
	flags.Visit(func(f *pflag.Flag) {
		chooses = chooses || !slices.Contains([]string{"output", "markdown", "plot", "cache", "no-cache"}, f.Name)
	})
	return chooses
}

// readExperiment returns a checked plan for each run of an experiment file.
func readExperiment(path string, given *pflag.FlagSet, lab *experiment.Lab) (title string, plans []planning.Plan, err error) {
	file, err := planning.ReadFile(path)
	if err != nil {
		return "", nil, err
	}
	for _, run := range file.Runs {
		plan, err := planOf(file.Shared, run, given)
		if err != nil {
			return "", nil, fmt.Errorf("%s: %w", path, err)
		}
		if _, err := lab.Resolve(plan); err != nil {
			return "", nil, fmt.Errorf("%s: the run from line %d: %w", path, run.Line, err)
		}
		plans = append(plans, plan)
	}
	return file.Title, plans, nil
}

// rivalKey returns the other key for the same setting, if there is one.
func rivalKey(key string) string { return map[string]string{"seed": "seeds", "seeds": "seed"}[key] }

// planOf takes each key from the command line, else the run, else the shared
// settings.
func planOf(shared []planning.FileSetting, run planning.FileRun, given *pflag.FlagSet) (planning.Plan, error) {
	scratch := &cobra.Command{}
	read, flags := addCompareFlags(scratch), scratch.Flags()
	about := flags.String("about", "", "")
	var keys []string
	flags.VisitAll(func(f *pflag.Flag) { keys = append(keys, f.Name) })
	shared = slices.DeleteFunc(slices.Clone(shared), func(s planning.FileSetting) bool {
		return slices.ContainsFunc(run.Settings, func(own planning.FileSetting) bool { return own.Key == s.Key || own.Key == rivalKey(s.Key) })
	})
	for _, s := range append(shared, run.Settings...) {
		if given.Changed(rivalKey(s.Key)) {
			continue
		}
		var err error
		if f := flags.Lookup(s.Key); f == nil {
			err = options.UnknownName("key", s.Key, keys)
		} else if _, isList := f.Value.(pflag.SliceValue); f.Changed && !isList {
			err = fmt.Errorf("%s is set twice", s.Key)
		} else if flags.Changed(rivalKey(s.Key)) {
			err = fmt.Errorf("%s and %s are both set; give one", rivalKey(s.Key), s.Key)
		} else {
			err = flags.Set(s.Key, s.Value)
		}
		if err != nil {
			return planning.Plan{}, fmt.Errorf("line %d: %w", s.Line, err)
		}
	}
	var err error
	given.Visit(func(from *pflag.Flag) {
		to := flags.Lookup(from.Name)
		if to == nil {
			return
		}
		if list, isList := to.Value.(pflag.SliceValue); isList {
			err = errors.Join(err, list.Replace(flagValues(from)))
		} else {
			err = errors.Join(err, to.Value.Set(from.Value.String()))
		}
	})
	plan := read()
	plan.Name, plan.About = run.Name, *about
	return plan, err
}
