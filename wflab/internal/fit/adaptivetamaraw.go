package fit

import (
	"context"
	"fmt"
	"io"
	"text/tabwriter"
	"time"

	"github.com/spf13/pflag"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/common/trace"
	adaptivetamaraw "github.com/chameleon-pt/chameleon/defenses/adaptivetamaraw/fit"
	"github.com/chameleon-pt/chameleon/defenses/adaptivetamaraw/model"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/wflab/internal/progress"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

func adaptiveTamarawOptions(flags *pflag.FlagSet) Func {
	settings := adaptivetamaraw.Defaults()
	var milliseconds [2]int32
	flags.IntVar(&settings.SetSize, "set-size", settings.SetSize, "k, the least number of patterns in a set")
	flags.IntVar(&settings.Patterns, "patterns", settings.Patterns, "the most patterns that a site's visits are split into")
	flags.Float64Var(&settings.Alpha, "alpha", settings.Alpha, "a set is safe once it is recognized with this share of its full accuracy")
	flags.IntVar(&settings.Segment, "nseg", settings.Segment, "L: each end pads until it has sent a multiple of this many cells")
	flags.IntVar(&settings.Trees, "trees", settings.Trees, "trees in the classifier of each safe time")
	for role, name := range [...]string{scheduler.Client: "client", scheduler.Bridge: "server"} {
		flags.Int32Var(&milliseconds[role], "rho-"+name, int32(settings.Global[role].Milliseconds()),
			"milliseconds between two cells from the "+name+", before a switch")
	}
	return onTraining(flags, func(ctx context.Context, t *training) ([]byte, error) {
		for role, ms := range milliseconds {
			settings.Global[role] = time.Duration(ms) * time.Millisecond
		}
		return fitAdaptiveTamaraw(ctx, t, settings)
	})
}

func fitAdaptiveTamaraw(ctx context.Context, t *training, settings adaptivetamaraw.Settings) ([]byte, error) {
	if err := settings.Check(); err != nil {
		return nil, err
	}
	settings.Seed = t.seed
	type reduced struct {
		visit *adaptivetamaraw.Visit
		err   error
	}
	read, err := readTimedSites(ctx, t, func(visit trace.Trace) (r reduced) {
		r.visit, r.err = adaptivetamaraw.NewVisit(visit, settings, simulatePlan)
		return r
	})
	if err != nil {
		return nil, err
	}
	sites := make([][]*adaptivetamaraw.Visit, len(read))
	for i, site := range read {
		for _, r := range site.visits {
			if r.err != nil {
				return nil, fmt.Errorf("site %s: %w", site.name, r.err)
			}
			sites[i] = append(sites[i], r.visit)
		}
	}
	bar := progress.New(t.log, "finding safe times", adaptivetamaraw.Steps())
	result, err := adaptivetamaraw.Fit(ctx, sites, settings, bar.Add)
	bar.Done()
	if err != nil {
		return nil, err
	}
	if result.Sets[0].Patterns < settings.SetSize {
		fmt.Fprintf(t.log, "note: there are fewer patterns than --set-size %d, so they make one smaller set\n", settings.SetSize)
	}
	if err := printAdaptiveTamaraw(t.out, result); err != nil {
		return nil, err
	}
	return model.Encode(result.Model)
}

// simulatePlan runs a visit on the standard network, for what the machines make of it.
func simulatePlan(plan scheduler.Plan, visit trace.Trace) error {
	ready := defense.Definition{Prepare: func(options.Values, []byte) (scheduler.Plan, error) { return plan, nil }}
	sim, err := simulator.New(defense.Spec{Definition: ready}, simulator.DefaultNetwork(), 0)
	if err != nil {
		return err
	}
	_, _, err = sim.Run("a training visit", "", visit)
	return err
}

func printAdaptiveTamaraw(out io.Writer, r *adaptivetamaraw.Result) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "Set\tPatterns\tSites\tVisits\tSwitch")
	for i, set := range r.Model.Sets {
		to := "never"
		if set.SafeAt > 0 {
			to = fmt.Sprintf("at %v, to %v up and %v down", set.SafeTime(), set.Periods[scheduler.Client], set.Periods[scheduler.Bridge])
		}
		fmt.Fprintf(table, "%d\t%d\t%d\t%d\t%s\n", i, r.Sets[i].Patterns, r.Sets[i].Sites, r.Sets[i].Visits, to)
	}
	fmt.Fprintf(table, `Bound on an attacker's accuracy: %.1f%%, averaged over the grid's best periods, with each visit in its own set.
With this model's periods and cross-validated switches: %.1f%%, and %.1f%% of visits switch.
Both are computed on the training visits, and promise nothing for others. They assume an attacker
who sees only the set or switch and the two padded counts, and no pause that lets the padding end.
`, 100*r.Model.Bound, 100*r.Exposed, 100*r.Switched)
	return table.Flush()
}
