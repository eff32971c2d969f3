package cli

import (
	"path/filepath"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/chameleon-pt/chameleon/wflab/internal/experiment"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/planning"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// addAttackFlags gives cmd the flags of a plan without defenses, and returns
// their reader. Each of more adds flags for further parts of the plan.
func addAttackFlags(cmd *cobra.Command, more ...func(*cobra.Command, *planning.Plan)) func() planning.Plan {
	p, flags := planning.Plan{Protocol: planning.DefaultProtocol()}, cmd.Flags()
	for _, add := range more {
		add(cmd, &p)
	}
	var names []string
	for _, a := range experiment.Attacks() {
		names = append(names, a.Name())
	}
	flags.StringSliceVarP(&p.Attacks, "attack", "a", names[:1], "`name` of an attack, which may add its own budget, as in \"rf width=0.5\" or \"laserbeak attention=on\": "+strings.Join(names, ", ")+". Your own is \"python file=my.py\"")
	flags.Uint64Var(&p.Seed, "seed", p.Seed, "seed of all randomness")
	flags.IntVar(&p.MinCells, "min-cells", p.MinCells, "leave out traces with fewer real cells, such as failed loads")
	flags.Var(visitsFlag{&p.TrainVisits}, "train-visits", "visit numbers to train on, such as 0-38, if not all that are not tested on")
	flags.Var(visitsFlag{&p.TestVisits}, "test-visits", "visit numbers to test on, such as 39-47 or 3,7,10-19, if not the last fifth")
	flags.Lookup("train-visits").DefValue, flags.Lookup("test-visits").DefValue = "", ""
	flags.IntVar(&p.TrainSize, "train-size", 0, "train on at most so many `visits` of each site")
	flags.BoolVar(&p.OpenWorld, "open-world", false, "add the unmonitored traces, as a class of their own")
	flags.IntSliceVar(&p.Stages, "stages", nil, "also attack traces cut at these `percentages` of their duration")
	flags.IntSliceVar(&p.Repeat, "repeat", nil, "also let the attacker combine `N` test visits to one site; a list tries each")
	flags.BoolVar(&p.Leakage, "leakage", false, "also estimate the leakage in bits, and the injectivity bound")
	flags.BoolVar(&p.Bayes, "bayes", false, "also estimate the Bayes error and the bits, from the strongest network's embedding")
	flags.BoolVar(&p.ShuffleLabels, "shuffle-labels", false, "train on shuffled labels, to check that the result falls to chance")
	flags.StringVar(&p.Plot, "plot", "", "draw the visit `SITE-VISIT` before and after each defense (default: the test visit of median size)")
	flags.IntVar(&p.Sites, "sites", 0, "budget: use only the first so many sites")
	flags.IntVar(&p.Budget.Length, "length", 0, "budget: `cells` of input, or time slots for tamnet, rf, wfcat and holmes (default: enough for the training traces)")
	flags.Float64Var(&p.Budget.Width, "width", 0, "budget: `factor` on a network's channels (default 1)")
	flags.IntVar(&p.Budget.Epochs, "epochs", 0, "budget: epochs of a network (default: as published); with fresh copies, a cap")
	flags.IntVar(&p.Budget.Trees, "trees", 0, "budget: trees of kfp (default 1000)")
	return func() planning.Plan { return p }
}

// addDataPlanFlags is addAttackFlags for a command that takes DATA.
func addDataPlanFlags(cmd *cobra.Command) func() planning.Plan {
	plan, flags := addAttackFlags(cmd, addPageFlags), cmd.Flags()
	test := flags.String("test", "", "test on this other `DATA`, whose sites are matched by name")
	seeds := flags.UintSlice("seeds", nil, "run with each of these `seeds`, and report the mean and the deviation")
	flags.Lookup("seeds").DefValue = ""
	cmd.MarkFlagsMutuallyExclusive("seed", "seeds")
	return func() planning.Plan {
		p := plan()
		for _, seed := range *seeds {
			p.Seeds = append(p.Seeds, uint64(seed))
		}
		if p.TestOrigin.Path = *test; *test != "" || flags.Changed("test") {
			p.Test = &results.Data{Name: filepath.Base(*test)}
		}
		return p
	}
}

// addCompareFlags gives cmd the flags of a whole plan. They are also the keys
// of an experiment file.
func addCompareFlags(cmd *cobra.Command) func() planning.Plan {
	plan, network := addDataPlanFlags(cmd), addNetworkFlags(cmd)
	flags, defaults := cmd.Flags(), planning.DefaultProtocol()
	specs := flags.StringArrayP("defense", "d", []string{planning.AllDefenses}, "`spec` of a defense")
	undefended := flags.Bool("train-undefended", false, "train the attacks on undefended traces")
	copies := copiesFlag{counts: defaults.Copies}
	flags.Var(&copies, "copies", "train on `K` defended copies of each visit, or with \"fresh\" on a new one at every use until validation stops improving; a list tries each")
	browsing := flags.Bool("browsing", false, "for pages: also attack links that carry page after page, in one tab and in two")
	methods := flags.StringSlice("recover", nil, "also attack traces cleaned by this `method`: daae or fs-daae")
	paired := flags.Float64("paired", defaults.Paired, "`share` of the training visits that --recover sees undefended too")
	return func() planning.Plan {
		p := plan()
		p.Copies, p.Fresh, p.Browsing = copies.counts, copies.fresh, *browsing
		p.Defenses, p.TrainUndefended, p.Recover, p.Paired, p.Network = *specs, *undefended, *methods, *paired, network()
		return p
	}
}

func flagValues(f *pflag.Flag) []string {
	if list, isList := f.Value.(pflag.SliceValue); isList {
		return list.GetSlice()
	}
	return []string{f.Value.String()}
}

// commandLine writes the command again, for a POSIX shell.
func commandLine(cmd *cobra.Command, args []string) string {
	plain := regexp.MustCompile(`^[\w./=:,+-]+$`)
	quote := func(word string) string {
		if plain.MatchString(word) {
			return word
		}
		return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
	}
	words := []string{cmd.CommandPath()}
	for _, arg := range args {
		if strings.HasPrefix(arg, "-") {
			arg = "./" + arg
		}
		words = append(words, quote(arg))
	}
	cmd.Flags().Visit(func(f *pflag.Flag) {
		for _, value := range flagValues(f) {
			if value == f.NoOptDefVal && value != "" {
				words = append(words, "--"+f.Name)
			} else {
				words = append(words, "--"+f.Name+"="+quote(value))
			}
		}
	})
	return strings.Join(words, " ")
}
