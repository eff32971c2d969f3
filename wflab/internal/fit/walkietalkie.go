package fit

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/chameleon-pt/chameleon/common/trace"
	walkietalkie "github.com/chameleon-pt/chameleon/defenses/walkietalkie/fit"
	"github.com/chameleon-pt/chameleon/defenses/walkietalkie/model"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

func walkieTalkieOptions(flags *pflag.FlagSet) Func {
	settings, delay := walkietalkie.Defaults(), simulator.DefaultNetwork().Delay
	flags.Float64Var(&settings.Cover, "cover", settings.Cover, "share of a site's visits that each burst of its sequence covers")
	flags.IntVar(&settings.Choices, "choices", settings.Choices, "random sites from which the cheapest decoy is taken")
	flags.DurationVar(&delay, "delay", delay, "link delay each way, which paces the turns")
	return onTraining(flags, func(ctx context.Context, t *training) ([]byte, error) {
		return fitWalkieTalkie(ctx, t, settings, delay)
	})
}

func fitWalkieTalkie(ctx context.Context, t *training, settings walkietalkie.Settings, delay time.Duration) ([]byte, error) {
	if err := settings.Check(); err != nil {
		return nil, err
	}
	if err := (simulator.Network{Delay: delay}).Check(); err != nil {
		return nil, fmt.Errorf("--delay: %w", err)
	}
	read, err := readTimedSites(ctx, t, func(visit trace.Trace) []int32 { return walkietalkie.Bursts(visit, delay) })
	if err != nil {
		return nil, err
	}
	sites := make([]walkietalkie.Site, len(read))
	for i, site := range read {
		sites[i] = walkietalkie.Site{Name: site.name, Visits: site.visits}
	}
	settings.Seed = t.seed
	pairs, err := walkietalkie.Fit(sites, settings)
	if err != nil {
		return nil, err
	}
	for _, pair := range pairs {
		fmt.Fprintf(t.out, "Sites %s share a mold of %d bursts.\n", strings.Join(pair.Sites, " and "), len(pair.Rows[0]))
	}
	return model.Format().Encode(pairs)
}
