package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses/chameleon"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/wflab/internal/fit"
)

func newPoolCommand() *cobra.Command {
	cmd := newGroupCommand("pool", "Build and describe Chameleon's pools")
	build := newStepCommand("build", "pool", fit.Pool())
	build.Long = `Select traces into a pool with HiLoD. An unlabelled trace counts as a site of its own.

Every client of the bridge gets the pool, so build it from traces that may be public.`
	cmd.AddCommand(build, newPoolShowCommand())
	return cmd
}

func newPoolShowCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "show [FILE]",
		Short: "Describe a pool, or the built-in one",
		Args:  cobra.MaximumNArgs(1),
	}
	optionText := cmd.Flags().String("options", "", `Chameleon's options to cut targets with, such as "preset=light"`)
	cmd.RunE = func(cmd *cobra.Command, files []string) error {
		args, err := options.ParseArgs(*optionText)
		if err != nil {
			return fmt.Errorf("--options: %w", err)
		}
		if len(files) == 0 {
			return fit.DescribePool(cmd.OutOrStdout(), chameleon.Definition().File.Builtin(), args)
		}
		file, err := defense.ReadFile(files[0])
		if err != nil {
			return err
		}
		if err := fit.DescribePool(cmd.OutOrStdout(), file, args); err != nil {
			return fmt.Errorf("%s: %w", files[0], err)
		}
		return nil
	}
	return cmd
}
