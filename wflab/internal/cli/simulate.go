package cli

import (
	"errors"
	"fmt"
	"io"
	"runtime"
	"time"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// Each garbage collection walks all of a set's entries. So many untouched bytes
// for each make collections rarer as they get dearer.
const ballastAnEntry = 2 << 10

// addNetworkFlags gives cmd the simulator's flags, and returns their reader.
func addNetworkFlags(cmd *cobra.Command) func() simulator.Network {
	network := simulator.DefaultNetwork()
	flags := cmd.Flags()
	flags.DurationVar(&network.Delay, "delay", network.Delay, "link delay each way")
	megabits := flags.Float64("rate", 0, "bottleneck in Mbit/s each way; 0 is none")
	percent := flags.Float64("loss", 0, "`percent` of the packets that the link loses each way")
	cubic := flags.Bool("cubic", false, "with --loss: TCP uses CUBIC, as where the proxy cannot choose BBR")
	flags.BoolVar(&network.ClosedLoop, "closed-loop", false, "for traces: a held request also holds what answers it, as in a page")
	flags.DurationVar(&network.RoundTrip, "round-trip", network.RoundTrip, "for traces in closed loop, the least time from a request to its answer")
	return func() simulator.Network {
		network.Rate, network.Loss = *megabits*1e6, *percent/100
		network.BBR = network.Loss > 0 && !*cubic
		return network
	}
}

func newSimulateCommand(known transports.Registry) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "simulate DATA -d SPEC [-o DIR]",
		Short: "Defend every page or trace of a dataset, and report the cost",
		Example: `  wflab simulate pages -d chameleon --loads 120
  wflab simulate example.com.har -d front --circuit 290ms,8
  wflab simulate traces -d "front w-min=1 w-max=13" -o defended
  wflab simulate traces -d chameleon --closed-loop --rate 10`,
		Args: oneDataset,
	}
	data, network := addDataFlags(cmd), addNetworkFlags(cmd)
	var job experiment.Simulation
	flags := cmd.Flags()
	specText := flags.StringP("defense", "d", "", "the defense and its options, as a torrc holds them")
	flags.StringVarP(&job.Output, "output", "o", "", "folder or .npz for the defended traces; without it, only the cost is reported")
	seed := flags.Uint64("seed", 1, "seed of the defense's randomness, and of the loads")
	flags.IntVar(&job.Sites, "sites", 0, "use only the first so many sites, and no unmonitored visits")
	flags.IntVar(&job.MinCells, "min-cells", 0, "leave out traces with fewer cells, such as failed loads")
	flags.BoolVar(&job.Write.MarkDummies, "mark-dummies", false, "write dummies as ±888")
	flags.BoolVar(&job.Write.Replace, "force", false, "replace an earlier output")
	cobra.CheckErr(cmd.MarkFlagRequired("defense"))

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		spec, err := known.Defenses.Parse(*specText)
		if err != nil {
			return err
		}
		sim, err := simulator.New(spec, network(), *seed)
		if err != nil {
			return err
		}
		if job.Sites < 0 {
			return errors.New("--sites must be at least 1, or 0 for all")
		}
		set, done, err := data.read(cmd, args[0])
		if err != nil {
			return err
		}
		defer done()
		defer runtime.KeepAlive(make([]byte, ballastAnEntry*len(set.Entries)))
		if err := set.NeedTimes(); err != nil {
			return err
		}
		if set.Pages != nil && flags.Changed("round-trip") {
			return errors.New("--round-trip is for traces; give pages a --circuit")
		}
		visits, err := data.visits(cmd, set, network())
		if err != nil {
			return err
		}
		job.Log = cmd.ErrOrStderr()
		total, err := job.Run(cmd.Context(), sim, visits)
		if err != nil {
			return err
		}
		if spec.SiteAware() {
			cmd.PrintErrln("note: this defense was told each visit's site, which no proxy can know")
		}
		if set.Pages == nil {
			printCost(cmd.OutOrStdout(), &total.Stats)
			return nil
		}
		if printPageCost(cmd.OutOrStdout(), total); spec.SiteAware() {
			return nil
		}
		browsing, err := sim.Browse(cmd.Context(), visits.LoadsOf(total.Entries))
		if err == nil {
			printBrowsing(cmd.OutOrStdout(), browsing)
		}
		return err
	}
	return cmd
}

// printPageCost leads with what a person feels.
func printPageCost(w io.Writer, total *experiment.Totals) {
	with, without := total.Defended, total.Undefended
	fmt.Fprintf(w, "load time            median %.1f s, 90th percentile %.1f s (undefended: %.1f and %.1f)\n", with.Median, with.P90, without.Median, without.P90)
	fmt.Fprintf(w, "95%% of the bytes     median %.1f s (undefended: %.1f), %.1f%% more time\n", with.Most.Median, without.Most.Median, 100*with.Most.Overhead.Value)
	fmt.Fprintf(w, "data                 %.2f MB a page (undefended: %.2f)\n", with.Megabytes, without.Megabytes)
	fmt.Fprintf(w, "time overhead        %.1f%%\n", 100*total.TimeOverhead())
	fmt.Fprintf(w, "bandwidth overhead   %.1f%%\n", 100*total.BandwidthOverhead())
	fmt.Fprintf(w, "smallest quarter     %.2f MB a page (undefended: %.2f), %.1f%% more data, %.1f%% more time\n",
		with.Smallest.Megabytes, without.Smallest.Megabytes, 100*with.Smallest.Bandwidth.Value, 100*with.Smallest.Time.Value)
	fmt.Fprintf(w, "loads                %d, with %d real cells and %d dummies\n", total.Visits, total.Real, total.Dummy)
	printDelay(w, &total.Stats)
}

func printBrowsing(w io.Writer, b simulator.Browsing) {
	fmt.Fprintf(w, "MB an hour           %.0f page after page (%.0f pages), %.0f with two tabs\n",
		b.Reading.MegabytesAnHour, b.Reading.PagesAnHour, b.TwoTabs.MegabytesAnHour)
	for _, u := range b.Everyday {
		fmt.Fprintf(w, "  %-18s %.1f", u.Name, u.MegabytesAnHour)
		if u.FallsBehind() {
			fmt.Fprint(w, ", and the link falls behind")
		}
		fmt.Fprintln(w)
	}
}

func printCost(w io.Writer, s *simulator.Stats) {
	fmt.Fprintf(w, "traces               %d\n", s.Visits)
	fmt.Fprintf(w, "cells                %d real, %d dummy\n", s.Real, s.Dummy)
	fmt.Fprintf(w, "bandwidth overhead   %.1f%%\n", 100*s.BandwidthOverhead())
	fmt.Fprintf(w, "time overhead        %.1f%% to the last real cell, %.1f%% to the last cell\n", 100*s.TimeOverhead(), 100*s.TailOverhead())
	printDelay(w, s)
}

func printDelay(w io.Writer, s *simulator.Stats) {
	fmt.Fprintf(w, "cell delay           mean %v, 95th percentile %v\n",
		s.Delay.Mean().Round(time.Millisecond), s.Delay.Quantile(0.95).Round(time.Millisecond))
}
