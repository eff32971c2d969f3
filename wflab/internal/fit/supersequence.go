package fit

import (
	"context"
	"fmt"
	"slices"

	"github.com/spf13/pflag"

	"github.com/chameleon-pt/chameleon/common/trace"
	supersequence "github.com/chameleon-pt/chameleon/defenses/supersequence/fit"
	"github.com/chameleon-pt/chameleon/defenses/supersequence/model"
)

func supersequenceOptions(flags *pflag.FlagSet) Func {
	settings := supersequence.Defaults()
	flags.IntVar(&settings.Sets, "sets", settings.Sets, "anonymity sets; by default, one if there are under four sites")
	flags.IntVar(&settings.Stops, "stops", settings.Stops, "stopping points in each set")
	flags.DurationVar(&settings.Period, "period", settings.Period, "time between cells; 0 is the mean pace of each set's visits")
	return onTraining(flags, func(ctx context.Context, t *training) ([]byte, error) {
		return fitSupersequence(ctx, t, settings, flags.Changed("sets"))
	})
}

func fitSupersequence(ctx context.Context, t *training, settings supersequence.Settings, setsGiven bool) ([]byte, error) {
	if err := settings.Check(); err != nil {
		return nil, err
	}
	read, err := readTimedSites(ctx, t, slices.Clone[trace.Trace])
	if err != nil {
		return nil, err
	}
	sites := make([]supersequence.Site, len(read))
	for i, site := range read {
		sites[i] = supersequence.Site{Name: site.name, Visits: site.visits}
	}
	if !setsGiven {
		settings.Sets = min(settings.Sets, max(len(sites)/2, 1))
	}
	settings.Seed = t.seed
	table, err := supersequence.Fit(sites, settings)
	if err != nil {
		return nil, err
	}
	for i, entry := range table {
		set := model.SetOf(entry.Rows)
		fmt.Fprintf(t.out, "Set %d has %d sites, sends a cell every %v, and stops at %v.\n", i, len(entry.Sites), set.Period, set.Stops)
	}
	return model.Format().Encode(table)
}
