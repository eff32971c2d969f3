package cli

import (
	"cmp"
	"errors"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/live"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/traceplay"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

func newTestbedReplayCommand(known transports.Registry) *cobra.Command {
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
	bridge, readLink, report := addBridgeFlags(cmd, known, comparedLive()), addLinkFlags(cmd), addReportFlags(cmd, known)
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
		if err := cmp.Or(bridgeErr, err, traceplay.Network(*link, *roundTrip).Check(), report.check(cmd)); err != nil {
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
		job := live.Replay{
			Dir: *out, Known: known, Specs: cfg.Specs, Sites: *sites, Visits: *perSite, Stage: cfg.Progress, Log: cmd.ErrOrStderr(),
			Config: traceplay.Config{Proxy: cfg.Proxy, Link: *link, RoundTrip: *roundTrip, Clients: cmp.Or(*clients, 20*runtime.NumCPU())},
		}
		if err := job.Record(cmd.Context(), undefended.Set); err != nil {
			return err
		}
		return report.write(cmd, args, *out, report.plan())
	}
	return cmd
}
