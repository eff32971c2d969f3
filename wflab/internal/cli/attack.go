package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/planning"
)

func newAttackCommand(known transports.Registry) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "attack DATA [-a NAME]... [-o DIR]",
		Short: "Score attacks on a dataset, defended or not",
		Example: `  wflab attack traces
  wflab attack traces -a df -a rf --sites 20 --epochs 10
  wflab attack defended --open-world --leakage -o out`,
		Args: oneDataset,
	}
	lab := addLabFlags(cmd, known)
	plan := addDataPlanFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		p := plan()
		p.AsGiven = true
		return lab.run(cmd, args, fmt.Sprintf("Attacks on %s", args[0]), []planning.Plan{p})
	}
	return cmd
}
