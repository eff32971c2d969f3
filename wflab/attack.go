package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/wflab/internal/attack"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment"
	"github.com/chameleon-pt/chameleon/wflab/internal/neural"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

func newAttackCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "attack DATA [-a NAME]... [-o DIR]",
		Short: "Score attacks on a dataset, defended or not",
		Example: `  wflab attack traces
  wflab attack traces -a df -a rf --sites 20 --epochs 10
  wflab attack defended --open-world --leakage -o out`,
		Args: oneDataset,
	}
	lab := addLabFlags(cmd)
	plan := addAttackFlags(cmd)
	var draws page.Draws
	addLoadFlags(cmd, &draws.Loads, &draws.Circuit)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		p := plan()
		p.AsGiven, p.Loads, p.Circuit = true, draws.Loads, draws.Circuit
		return lab.run(cmd, args, fmt.Sprintf("Attacks on %s", args[0]), []experiment.Plan{p})
	}
	return cmd
}

// attacksWithPyTorch reports whether a checked plan trains a network. An
// attack's name may be followed by its budget.
func attacksWithPyTorch(plan experiment.Plan) bool {
	return len(plan.Recover) > 0 || slices.ContainsFunc(plan.Attacks, func(spec string) bool {
		return slices.ContainsFunc(neural.Attacks(), func(a attack.Attack) bool { return a.Name() == strings.Fields(spec)[0] })
	})
}
