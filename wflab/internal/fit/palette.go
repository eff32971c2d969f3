package fit

import (
	"context"
	"fmt"

	"github.com/spf13/pflag"

	palette "github.com/chameleon-pt/chameleon/defenses/palette/fit"
	"github.com/chameleon-pt/chameleon/defenses/palette/model"
	"github.com/chameleon-pt/chameleon/wflab/internal/progress"
)

func paletteOptions(flags *pflag.FlagSet) Func {
	settings := palette.Defaults()
	flags.IntVar(&settings.SetSize, "set-size", settings.SetSize, "k, the least number of sites in a set")
	flags.IntVar(&settings.Epochs, "epochs", settings.Epochs, "epochs of refinement")
	return onTraining(flags, func(ctx context.Context, t *training) ([]byte, error) {
		return fitPalette(ctx, t, settings)
	})
}

func fitPalette(ctx context.Context, t *training, settings palette.Settings) ([]byte, error) {
	if err := settings.Check(); err != nil {
		return nil, err
	}
	read, err := readTimedSites(ctx, t, palette.NewTAM)
	if err != nil {
		return nil, err
	}
	sites := make([]palette.Site, len(read))
	for i, site := range read {
		sites[i] = palette.Site{Name: site.name, Visits: site.visits}
	}
	if len(sites) < settings.SetSize {
		fmt.Fprintf(t.log, "note: there are fewer sites than --set-size %d, so they make one smaller set\n", settings.SetSize)
	}
	settings.Seed = t.seed
	bar := progress.New(t.log, "refining", len(sites))
	sets, err := palette.Fit(ctx, sites, settings, bar.Add)
	bar.Done()
	if err != nil {
		return nil, err
	}
	for i := range sets {
		fmt.Fprintf(t.out, "Set %d has %d sites.\n", i, len(sets[i].Sites))
	}
	return model.Encode(sets)
}
