package cli

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/attack/transcript"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/jobs"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/planning"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/tune"
	"github.com/chameleon-pt/chameleon/wflab/internal/report"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

func newTuneCommand(known transports.Registry) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "tune [DATA] -d SPEC --time PERCENT --accuracy PERCENT",
		Short: "Search a defense's options, within limits on two of time, bandwidth and accuracy",
		Long: `Search a defense's options, starting from SPEC. Give limits on two of --time,
--bandwidth and --accuracy, and the search lowers the third.

It searches on every other site with a quick attack, and scores its pick on the
rest with full ones. Run it again to search on from where it stopped.`,
		Example: `  wflab tune pages -d chameleon --time 25 --bandwidth 200 --bound -o tuned
  wflab tune pages -d "regulator preset=modern" --time 20 --bandwidth 80 --vary r,d,n`,
		Args: optionalDataset,
	}
	lab, network, flags := addLabFlags(cmd, known), addNetworkFlags(cmd), cmd.Flags()
	plan := planning.Plan{Name: "The pick, on sites that were not searched on", Protocol: planning.DefaultProtocol()}
	var search tune.Search
	specText := flags.StringP("defense", "d", "", "the defense, and the options to start from, as a `SPEC`")
	limits := map[string]*float64{}
	for _, name := range []string{"time", "bandwidth", "accuracy"} {
		limits[name] = flags.Float64(name, 0, "the most "+name+" to allow, in `percent`")
	}
	onBound := flags.Bool("bound", false, "lower Chameleon's bound in bits in place of the accuracy, which is far less noisy")
	flags.StringSliceVar(&search.Vary, "vary", nil, "the `options` to search (default: those that take a number and bear on pages)")
	flags.Float64Var(&search.Spread, "spread", 0.4, "size of the first steps, as the logarithm of a factor")
	flags.DurationVar(&search.Within, "within", 7*time.Minute, "search for at most this long; with --slurm, no limit unless given")
	flags.IntVar(&search.Trials, "trials", 2000, "try at most so many settings")
	flags.IntVar(&search.Visits, "visits", 0, "visits to each site in a trial (default: about 900 in all)")
	flags.IntVar(&search.Repeat, "repeat", 1, "judge accuracy on `N` visits to one site; the defaults of --visits and --loads grow N times")
	flags.StringSliceVarP(&plan.Attacks, "attack", "a", []string{transcript.Name, "kfp trees=300"}, "`name` of an attack that scores the pick")
	flags.Uint64Var(&plan.Seed, "seed", plan.Seed, "seed of all randomness")
	addPageFlags(cmd, &plan)
	flags.Lookup("loads").Usage = "for pages: loads of each site when the pick is scored (default 40)"
	cobra.CheckErr(cmd.MarkFlagRequired("defense"))

	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		share := func(name string) float64 {
			if !flags.Changed(name) {
				return math.NaN()
			}
			return *limits[name] / 100
		}
		search.Goal = tune.Goal{Time: share("time"), Bandwidth: share("bandwidth"), Accuracy: share("accuracy"), OnBound: *onBound}
		plan.Network = network()
		search.Network, search.Seed, search.Log = plan.Network, plan.Seed, cmd.ErrOrStderr()
		if search.Start, err = known.Defenses.Parse(*specText); err != nil {
			return err
		}
		_, search.Given, _ = options.ParseSpec(*specText) // it has just parsed
		if search.Trials < 1 || search.Within <= 0 || search.Visits < 0 || !(search.Spread > 0 && search.Spread <= 3) {
			return errors.New("--trials, --within and --visits must be above 0, and --spread above 0 and at most 3")
		}
		if search.Repeat < 1 || search.Repeat > 100 || search.Visits > 0 && search.Visits < search.Repeat {
			return errors.New("--repeat must lie between 1 and 100, and be at most --visits")
		}
		if search.Repeat > 1 {
			plan.Repeat = []int{search.Repeat}
		}
		if err := errors.Join(search.Check(), jobs.NewLab(known.Defenses, cmd.ErrOrStderr()).Ready(cmd.Context(), plan)); err != nil {
			return err
		}
		if lab.slurm.on && !flags.Changed("within") {
			search.Within = 0 // the queue would use it up
		}
		return lab.tune(cmd, args, search, plan)
	}
	return cmd
}

func (f *labFlags) tune(cmd *cobra.Command, args []string, search tune.Search, plan planning.Plan) error {
	ctx, lab, out := cmd.Context(), jobs.NewLab(f.known.Defenses, cmd.ErrOrStderr()), cmd.OutOrStdout()
	data, about, done, err := f.open(cmd, args, lab)
	if err != nil {
		return err
	}
	defer done()
	outcome, err := search.Score(ctx, lab, data, plan)
	if err != nil {
		return err
	}
	all := results.Results{Title: "Tuning " + search.Start.Name, Version: cmd.Root().Version, Command: commandLine(cmd, args), Data: about, Runs: outcome.Runs}
	fmt.Fprintf(out, "%s\n%s\n", report.Front(outcome.Runs[1]), report.Text(outcome.Runs[0]))
	if f.output != "" {
		if err := report.Write(f.output, all); err != nil {
			return err
		}
		fmt.Fprintf(out, "Wrote %s, and the results beside it.\n", filepath.Join(f.output, "report.html"))
	}
	if !outcome.Met {
		fmt.Fprintln(out, "The pick does not keep within the limits on the sites that it was not searched on.")
	}
	if strings.Contains(outcome.Pick.Spec, " ") {
		fmt.Fprintf(out, "For the bridge's torrc:\n\n    %s\n", torrcLine("ServerTransportOptions", outcome.Pick.Spec))
	} else {
		fmt.Fprintln(out, "No setting did better than the defaults, which need no line in the torrc.")
	}
	if f.markdown != "" {
		return report.WritePage(f.markdown, all)
	}
	return nil
}

// torrcLine quotes a value in which tor would see a comment or an escape.
func torrcLine(option, value string) string {
	if strings.ContainsAny(value, `#"\`) {
		value = `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(value) + `"`
	}
	return option + " " + value
}
