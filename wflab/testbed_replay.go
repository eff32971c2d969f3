package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/common/trace"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/progress"
	"github.com/chameleon-pt/chameleon/wflab/internal/recording"
	"github.com/chameleon-pt/chameleon/wflab/internal/replay"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

func newTestbedReplayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay [DATA] -o DIR [-d SPEC]...",
		Short: "Compare defenses by playing a dataset through the real proxies",
		Long: `Replay plays visits through one bridge proxy and many client proxies, in real time
and in closed loop: a held request also holds what answers it. It needs no tor.
Then the recorded visits are attacked, beside the simulator's for the same link.

Without DATA, the run uses built-in traces.`,
		Example: `  wflab testbed replay traces --sites 20 --visits 30 -o live`,
		Args:    cobra.MaximumNArgs(1),
	}
	bridge, readLink, report := addBridgeFlags(cmd, comparedLive()), addLinkFlags(cmd), addReportFlags(cmd)
	data, flags := &labFlags{data: addDataFlags(cmd)}, cmd.Flags()
	out := flags.StringP("output", "o", "", "`DIR` for the recording and the report; a run resumes what it finds there")
	sites := flags.Int("sites", 0, "play only the first so many sites")
	perSite := flags.Int("visits", 0, "play only the first so many visits of each, failed loads aside")
	clients := flags.Int("clients", 0, "visits played at once (default: 20 for each core)")
	roundTrip := flags.Duration("round-trip", simulator.DefaultNetwork().RoundTrip, "the least time from a request to its answer in DATA")
	cobra.CheckErr(cmd.MarkFlagRequired("output"))

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		cfg, bridgeErr := bridge()
		link, err := readLink()
		if err := cmp.Or(bridgeErr, err, replay.Network(*link, *roundTrip).Check(), report.check(cmd)); err != nil {
			return err
		}
		if *clients < 0 || *clients > 2000 || *sites < 0 || *perSite < 0 || *out == "" {
			return errors.New("--clients must lie between 1 and 2000, --sites and --visits may not be negative, and --output needs a name")
		}
		set, _, done, err := data.openData(cmd, args)
		if err != nil {
			return err
		}
		defer done()
		if !set.Timed {
			return errNoTimes
		}
		setup := recording.Setup{Workload: recording.Replay, Link: link, RoundTrip: *roundTrip}
		if setup.Source, err = set.Hash(cmd.Context()); err != nil {
			return err
		}
		run := replay.Config{Proxy: cfg.Proxy, Link: *link, RoundTrip: *roundTrip, Clients: cmp.Or(*clients, 20*runtime.NumCPU())}
		for _, spec := range cfg.Specs {
			d := replay.Defense{Args: spec.Args}
			if d.Quiet, err = spec.Quiet(); err != nil {
				return err
			}
			if d.Part, err = recording.Open(*out, spec.String(), setup); err != nil {
				return err
			}
			run.Defenses = append(run.Defenses, d)
		}
		input, err := recording.Open(*out, recording.Input, setup)
		if err != nil {
			return err
		}
		visits, err := chooseVisits(cmd.Context(), set, *sites, *perSite, input)
		if err != nil {
			return err
		}
		if err := playVisits(cmd, run, visits, cfg.Progress); err != nil {
			return err
		}
		return report.write(cmd, args, *out, report.plan())
	}
	return cmd
}

// chooseVisits copies the visits to be played into input. It returns them
// longest first, so that no long one is left to run alone at the end.
func chooseVisits(ctx context.Context, set *dataset.Set, sites, perSite int, input *recording.Part) (visits []replay.Visit, err error) {
	taken := map[int]int{}
	for i, e := range set.Entries {
		if e.Site == dataset.Unmonitored || sites > 0 && e.Site >= sites || perSite > 0 && taken[e.Site] == perSite {
			continue
		}
		t, err := set.Load(i)
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		if slices.ContainsFunc(t, func(c trace.Cell) bool { return c.Dummy }) {
			return nil, fmt.Errorf("%s is defended already: it has cells marked as dummies", e.Name)
		}
		if len(t) < dataset.FailedLoadCells {
			continue
		}
		v := replay.Visit{Name: recording.Name(e.Site, taken[e.Site]), Length: t.Duration(), Load: func() (trace.Trace, error) { return set.Load(i) }}
		if !input.Has(v.Name) {
			if err := input.Add(v.Name, t, recording.Visit{LoadTime: v.Length}); err != nil {
				return nil, err
			}
		}
		visits = append(visits, v)
		taken[e.Site]++
	}
	if len(taken) < 2 {
		return nil, fmt.Errorf("a replay needs visits of at least %d cells to 2 sites, in files named SITE-VISIT", dataset.FailedLoadCells)
	}
	slices.SortStableFunc(visits, func(a, b replay.Visit) int { return cmp.Compare(b.Length, a.Length) })
	return visits, nil
}

func playVisits(cmd *cobra.Command, run replay.Config, visits []replay.Visit, log func(string)) error {
	missing := replay.Missing(run, visits)
	log(fmt.Sprintf("Playing %d visits, up to %d at once", missing, run.Clients))
	bar := progress.New(cmd.ErrOrStderr(), "replaying", missing)
	defer bar.Done()
	run.Report = func(defense, name string, err error) {
		if err != nil {
			log(fmt.Sprintf("%s %s: dropped: %v", defense, name, err))
		} else {
			bar.Add(1)
		}
	}
	return replay.Run(cmd.Context(), run, visits)
}
