package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/common/atomicfile"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/wflab/internal/fit"
)

func newFitCommand() *cobra.Command {
	cmd := newGroupCommand("fit", "Run a defense's offline step, and write its model")
	cmd.Long = `Run a defense's offline step, and write the file for its option model=FILE.

Every client of a bridge gets the model, so fit it on traces that may be public.
To measure a defense, fit it on the attacker's training visits only: see --visits.`
	for _, step := range fit.Models() {
		sub := newStepCommand(step.Defense, "model", step)
		sub.Example = fmt.Sprintf("  wflab fit %s traces %s -o %[1]s.model", step.Defense, strings.TrimSpace("--visits 0-47 "+step.Example))
		cmd.AddCommand(sub)
	}
	return cmd
}

// newStepCommand returns the command that runs an offline step, and writes its file.
func newStepCommand(name, kind string, step fit.Step) *cobra.Command {
	cmd := &cobra.Command{Use: name + " DATA -o FILE", Short: step.About, Args: oneDataset}
	data, run := addDataFlags(cmd), step.Options(cmd.Flags())
	out := cmd.Flags().StringP("output", "o", "", "the "+kind+" file to write")
	cobra.CheckErr(cmd.MarkFlagRequired("output"))
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		set, done, err := data.open(cmd, args[0])
		if err != nil {
			return err
		}
		defer done()
		file, err := run(cmd.Context(), set, cmd.OutOrStdout(), cmd.ErrOrStderr())
		if err != nil {
			return err
		}
		if err := atomicfile.Write(*out, file, 0o644); err != nil {
			return err
		}
		if kind == "model" { // a pool has described itself
			fmt.Fprintf(cmd.OutOrStdout(), "Wrote %s: %d bytes, hash %s\n", *out, len(file), defense.Hash(file))
		}
		return nil
	}
	return cmd
}
