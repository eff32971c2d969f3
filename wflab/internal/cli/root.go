// Package cli is wflab's command line, with a file for each command. It parses
// flags and prints; the packages below it do the work.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/slurm"
)

func newRootCommand(known transports.Registry, version string) *cobra.Command {
	root := &cobra.Command{
		Use:           "wflab",
		Short:         "Simulate, attack and compare website-fingerprinting defenses",
		Version:       version,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w (see %s --help)", err, cmd.CommandPath())
	})
	root.AddCommand(
		newAttackCommand(known),
		newCheckCommand(known),
		newCompareCommand(known),
		newDataCommand(),
		newFitCommand(),
		newJobCommand(known),
		newManualCommand(),
		newMaybenotCommand(),
		newPoolCommand(),
		newSimulateCommand(known),
		newTestbedCommand(known),
		newTuneCommand(known),
	)
	return root
}

// newGroupCommand returns a command that only holds others. It has a RunE
// because cobra otherwise answers a mistyped subcommand with status 0.
func newGroupCommand(name, short string) *cobra.Command {
	return &cobra.Command{Use: name, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
}

// Run executes one command line and returns the exit status.
func Run(ctx context.Context, version string, known transports.Registry, args []string, stdout, stderr io.Writer) int {
	root := newRootCommand(known, version)
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	err := root.ExecuteContext(ctx)
	if err == nil {
		return 0
	}
	if errors.Is(err, slurm.ErrDetached) {
		fmt.Fprintln(stderr, "wflab:", slurm.ErrDetached)
		return 0
	}
	if errors.Is(err, context.Canceled) {
		err = errors.New("interrupted")
	}
	_, _ = fmt.Fprintln(stderr, "wflab:", err)
	return 1
}
