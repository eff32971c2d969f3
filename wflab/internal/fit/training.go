package fit

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/pflag"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/progress"
)

// training is the part of a dataset that a model's fit may see.
type training struct {
	set      *dataset.Set
	visits   dataset.VisitRange
	minCells int
	seed     uint64
	out, log io.Writer
}

// onTraining declares the options that all models share, and returns the
// function that runs fit on the visits that they choose.
func onTraining(flags *pflag.FlagSet, fit func(context.Context, *training) ([]byte, error)) Func {
	t := &training{visits: dataset.AllVisits()}
	flags.Var(&t.visits, "visits", "fit on these visits of each site only, such as 0-47")
	flags.IntVar(&t.minCells, "min-cells", dataset.FailedLoadCells, "leave out traces with fewer cells, such as failed loads")
	flags.Uint64Var(&t.seed, "seed", 1, "seed of the fit's randomness")
	return func(ctx context.Context, set *dataset.Set, out, log io.Writer) ([]byte, error) {
		t.set, t.out, t.log = set, out, log
		return fit(ctx, t)
	}
}

// trainingSite is what a fit keeps of one site's visits, in their order.
type trainingSite[T any] struct {
	name   string
	visits []T
}

// readSites reduces each labelled training visit with keep, which must be safe
// for concurrent use. Sites with no such visit are left out.
func readSites[T any](ctx context.Context, t *training, keep func(trace.Trace) T) ([]trainingSite[T], error) {
	if len(t.set.Sites) == 0 {
		return nil, errors.New("the dataset has no site labels, and this fit needs them")
	}
	kept := make([]*T, len(t.set.Entries))
	bar := progress.New(t.log, "reading", len(kept))
	err := t.set.Each(ctx, 0, func(i int, visit trace.Trace) error {
		entry := t.set.Entries[i]
		if entry.Site != dataset.Unmonitored && t.visits.Holds(entry.Visit) && len(visit) >= max(t.minCells, 1) {
			kept[i] = new(keep(visit))
		}
		bar.Add(1)
		return nil
	})
	bar.Done()
	if err != nil {
		return nil, err
	}
	var sites []trainingSite[T]
	count := 0
	for i, visit := range kept {
		if visit == nil {
			continue
		}
		if name := t.set.SiteName(t.set.Entries[i]); len(sites) == 0 || sites[len(sites)-1].name != name {
			sites = append(sites, trainingSite[T]{name: name})
		}
		site := &sites[len(sites)-1]
		site.visits = append(site.visits, *visit)
		count++
	}
	if count == 0 {
		return nil, fmt.Errorf("no labelled trace passes --visits %s and --min-cells %d", &t.visits, t.minCells)
	}
	if missing := len(t.set.Sites) - len(sites); missing > 0 {
		fmt.Fprintf(t.log, "note: left out %d of %d sites, which have no visit that passes --visits and --min-cells\n", missing, len(t.set.Sites))
	}
	fmt.Fprintf(t.out, "Fitting on %d visits to %d sites.\n", count, len(sites))
	return sites, nil
}

// readTimedSites is readSites for a fit that cannot work on directions alone.
func readTimedSites[T any](ctx context.Context, t *training, keep func(trace.Trace) T) ([]trainingSite[T], error) {
	if err := t.set.NeedTimes(); err != nil {
		return nil, err
	}
	return readSites(ctx, t, keep)
}
