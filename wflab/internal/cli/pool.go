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
	build.Long = `Fit the chances of Chameleon's steps to pages or traces, and select traces for
the steady controller with HiLoD. An unlabelled trace counts as a site of its own.

Every client of the bridge gets the selected traces, so use data that may be public.`
	cmd.AddCommand(build, newPoolShowCommand())
	return cmd
}

func newPoolShowCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "show [FILE]",
		Short: "Describe a pool, or the built-in one",
		Args:  cobra.MaximumNArgs(1),
	}
	optionText := cmd.Flags().String("options", "", `Chameleon's options, such as "preset=light"`)
	onlySteps := cmd.Flags().Bool("steps", false, "print the table of steps that these options use")
	cmd.RunE = func(cmd *cobra.Command, files []string) error {
		args, err := options.ParseArgs(*optionText)
		if err != nil {
			return fmt.Errorf("--options: %w", err)
		}
		describe := fit.DescribePool
		if *onlySteps {
			describe = fit.WriteSteps
		}
		if len(files) == 0 {
			return describe(cmd.OutOrStdout(), chameleon.Definition().File.Builtin(), args)
		}
		file, err := defense.ReadFile(files[0])
		if err != nil {
			return err
		}
		if err := describe(cmd.OutOrStdout(), file, args); err != nil {
			return fmt.Errorf("%s: %w", files[0], err)
		}
		return nil
	}
	return cmd
}
