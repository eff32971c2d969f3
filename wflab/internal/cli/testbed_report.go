package cli

import (
	"fmt"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/kfp"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/planning"
	"github.com/chameleon-pt/chameleon/wflab/internal/live"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/recording"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/testbed"
	"github.com/chameleon-pt/chameleon/wflab/internal/report"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// reportFlags are those of a command that records visits, then reports on them.
type reportFlags struct {
	known   transports.Registry
	attacks []string
}

func addReportFlags(cmd *cobra.Command, known transports.Registry) *reportFlags {
	f := &reportFlags{known: known}
	cmd.Flags().StringSliceVarP(&f.attacks, "attack", "a", []string{kfp.New().Name()}, "`name` of an attack; wflab testbed report has more settings")
	return f
}

func (f *reportFlags) plan() planning.Plan {
	return planning.Plan{Protocol: planning.DefaultProtocol(), Attacks: f.attacks}
}

// check finds a fault in the attacks before the visits are made.
func (f *reportFlags) check(cmd *cobra.Command) error {
	return experiment.NewLab(f.known.Defenses, cmd.ErrOrStderr()).Ready(cmd.Context(), f.plan())
}

func newTestbedReportCommand(known transports.Registry) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "report DIR [-a NAME]...",
		Short:   "Attack a recording, and write its report into it",
		Example: `  wflab testbed report live -a kfp -a tamnet`,
		Args:    cobra.ExactArgs(1),
	}
	plan := addAttackFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		f := reportFlags{known: known, attacks: plan().Attacks}
		if err := f.check(cmd); err != nil {
			return err
		}
		return f.write(cmd, args, args[0], plan())
	}
	return cmd
}

func (f *reportFlags) write(cmd *cobra.Command, args []string, dir string, plan planning.Plan) error {
	lab := experiment.NewLab(f.known.Defenses, cmd.ErrOrStderr())
	release, err := lab.OpenCache(experiment.CacheChoice{})
	if err != nil {
		return err
	}
	defer release()
	about, run, err := live.Measure(cmd.Context(), lab, dir, plan)
	if err != nil {
		return err
	}
	all := results.Results{Title: "Defenses compared live", Version: cmd.Root().Version, Command: commandLine(cmd, args), Data: about, Runs: []results.Run{run}}
	if err := report.Write(dir, all); err != nil {
		return err
	}
	fmt.Fprintf(cmd.OutOrStdout(), "\n%s\nWrote %s, and the results beside it.\n", report.Text(run), filepath.Join(dir, "report.html"))
	return nil
}

func printProgress(cmd *cobra.Command, job testbed.Job, part *recording.Part) {
	total := job.Size()
	fmt.Fprintf(cmd.OutOrStdout(), "%s: %d of %d visits are in %s\n", part.Spec, total-job.Missing(part), total, part.Traces())
}

// afterVisits says what a job recorded, and reports on it if there is enough.
func (f *reportFlags) afterVisits(cmd *cobra.Command, args []string, job testbed.Job) error {
	parts, err := recording.List(job.Dir)
	if err != nil {
		return err
	}
	for _, part := range parts {
		printProgress(cmd, job, part)
	}
	if !slices.ContainsFunc(parts, (*recording.Part).IsControl) {
		cmd.PrintErrln("note: a report needs null among the defenses")
		return nil
	}
	plan := f.plan()
	if job.Play != nil {
		plan.Seed = job.Play.Seed
	}
	return f.write(cmd, args, job.Dir, plan)
}
