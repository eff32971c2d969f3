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
	"github.com/chameleon-pt/chameleon/wflab/internal/testbed"
)

func newTestbedReplayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay [DATA] -o DIR [-d SPEC]...",
		Short: "Compare defenses by playing a dataset through the real proxies",
		Long: `Replay plays visits through one bridge proxy and many client proxies, in real time
and in closed loop: a held request also holds what answers it. It needs no tor.
Then the recorded visits are attacked, beside the simulator's for the same link.

Without DATA, the run uses undefended loads of the built-in pages.`,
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
		undefended, err := data.data.visits(cmd, set, simulator.DefaultNetwork())
		if err != nil {
			return err
		}
		if set = undefended.Set; !set.Timed {
			return errNoTimes
		}
		setup := recording.Setup{Workload: recording.Replay, Link: link, RoundTrip: *roundTrip}
		if setup.Source, err = set.Hash(cmd.Context()); err != nil {
			return err
		}
		visits, err := chooseVisits(cmd.Context(), set, *sites, *perSite)
		if err != nil {
			return err
		}
		run := replay.Config{Proxy: cfg.Proxy, Link: *link, RoundTrip: *roundTrip, Clients: cmp.Or(*clients, 20*runtime.NumCPU())}
		if run.Defenses, err = openDefenses(*out, cfg.Specs, setup); err != nil {
			return err
		}
		if err := recordInput(cmd.Context(), *out, setup, visits); err != nil {
			return err
		}
		if err := playVisits(cmd, run, visits, cfg.Progress); err != nil {
			return err
		}
		return report.write(cmd, args, *out, report.plan())
	}
	return cmd
}

// chooseVisits returns the visits to be played, longest first, so that no long
// one is left to run alone at the end.
func chooseVisits(ctx context.Context, set *dataset.Set, sites, perSite int) (visits []replay.Visit, err error) {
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
		visits = append(visits, v)
		taken[e.Site]++
	}
	if len(taken) < 2 {
		return nil, fmt.Errorf("a replay needs visits of at least %d cells to 2 sites, in files named SITE-VISIT", dataset.FailedLoadCells)
	}
	slices.SortStableFunc(visits, func(a, b replay.Visit) int { return cmp.Compare(b.Length, a.Length) })
	return visits, nil
}

// openDefenses checks every spec before it writes, since what a refused run left
// in dir would bind the next one.
func openDefenses(dir string, specs []testbed.Spec, setup recording.Setup) (list []replay.Defense, err error) {
	list = make([]replay.Defense, len(specs))
	for i, spec := range specs {
		list[i].Args = spec.Args
		if list[i].Quiet, err = spec.Quiet(); err != nil {
			return nil, err
		}
	}
	for i, spec := range specs {
		if list[i].Part, err = recording.Open(dir, spec.String(), setup); err != nil {
			return nil, err
		}
	}
	return list, nil
}

// recordInput copies the visits into the recording, as its control.
func recordInput(ctx context.Context, dir string, setup recording.Setup, visits []replay.Visit) error {
	input, err := recording.Open(dir, recording.Input, setup)
	if err != nil {
		return err
	}
	for _, v := range visits {
		if input.Has(v.Name) {
			continue
		}
		t, err := v.Load()
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		if err := input.Add(v.Name, t, recording.Visit{LoadTime: v.Length}); err != nil {
			return err
		}
	}
	return nil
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
