package cli

import (
	"context"
	"errors"
	"fmt"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/testbed"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
)

func newTestbedCommand(known transports.Registry) *cobra.Command {
	cmd := newGroupCommand("testbed", "Run the defenses on a private Tor network")
	// A closed terminal gets the same clean stop as Ctrl-C, unless under nohup.
	stop := func() {}
	cmd.PersistentPreRun = func(cmd *cobra.Command, _ []string) {
		if !signal.Ignored(syscall.SIGHUP) {
			var ctx context.Context
			ctx, stop = signal.NotifyContext(cmd.Context(), syscall.SIGHUP)
			cmd.SetContext(ctx)
		}
	}
	cmd.PersistentPostRun = func(*cobra.Command, []string) { stop() }
	cmd.AddCommand(
		newTestbedBrowseCommand(known),
		newTestbedCollectCommand(known),
		newTestbedDemoCommand(known),
		newTestbedNodeCommand(known),
		newTestbedPlayCommand(known),
		newTestbedReplayCommand(known),
		newTestbedReportCommand(known),
	)
	return cmd
}

func newTestbedDemoCommand(known transports.Registry) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo [-d SPEC]...",
		Short: "Load a page through real tor with each transport of one bridge",
		Long: `Demo starts a private Tor network on loopback, with one bridge and a client for
each transport. Each client has only its bridge line. It plays a generated page of
today's size, and demo prints the load time and the real and dummy cells each way.`,
		Example: `  wflab testbed demo
  wflab testbed demo -d null -d "chameleon pool=my.pool"`,
		Args: cobra.NoArgs,
	}
	bridge, path := addBridgeFlags(cmd, known, nil), addPathFlags(cmd, testbed.DefaultCircuit(), autoLink)
	keep := cmd.Flags().String("keep", "", "keep torrc files, logs and trace logs in this new `DIR`")
	timeout := cmd.Flags().Duration("timeout", 5*time.Minute, "give up after this long")
	limit := cmd.Flags().Duration("load-timeout", 45*time.Second, "stop a load after this long, and say how far it got")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := bridge()
		if err = errors.Join(err, path(&cfg)); err != nil {
			return err
		}
		if *limit <= 0 {
			return errors.New("--load-timeout must be above 0")
		}
		cfg.Dir = *keep
		ctx, cancel := context.WithTimeout(cmd.Context(), *timeout)
		defer cancel()
		loads, err := testbed.Demo(ctx, cfg, testbed.MedianPage(har.Builtin()), *limit)
		if err != nil {
			return err
		}
		fmt.Fprintln(cmd.ErrOrStderr())
		return testbed.WriteLoads(cmd.OutOrStdout(), loads)
	}
	return cmd
}
