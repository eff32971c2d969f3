package cli

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/live"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/testbed"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

func newTestbedPlayCommand(known transports.Registry) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "play [PAGES] -o DIR [-d SPEC]...",
		Short: "Compare defenses by playing pages through real tor",
		Long: `Play starts a private Tor network on loopback, with one bridge and clients for each
defense. They play the requests of PAGES, which a browser saved as HAR, each load
on a new circuit. It needs no browser. The report sets the simulator beside each
live row. With 2 or more loads of each site, both are attacked too.

A visit lasts until its last stream has timed out, which takes about two minutes,
and Chameleon's until its trickle has ended, which takes about three. So more
--clients make a run quicker. Without PAGES, the run uses built-in pages.`,
		Example: `  wflab testbed play -o live
  wflab testbed play -d "chameleon preset={light,balanced,strong}" -o presets
  wflab testbed play my-hars -d null -d chameleon --loads 10 --clients 6 -o live`,
		Args: cobra.MaximumNArgs(1),
	}
	network, jobs, report := addLoopbackFlags(cmd, known, testbed.DefaultCircuit(), 5), addPlayFlags(cmd), addReportFlags(cmd, known)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		cfg, err := network()
		if err == nil && cfg.Circuit == (page.Circuit{}) {
			err = errors.New("--circuit needs the round trip and the Mbit/s, such as 290ms,8")
		}
		if err := cmp.Or(err, report.check(cmd)); err != nil {
			return err
		}
		job, err := jobs.read(cmd, args)
		if err != nil {
			return err
		}
		cfg.Specs = withControl(cfg.Specs, job.Dir)
		if err := testbed.Browse(cmd.Context(), cfg, testbed.Site{}, job); err != nil {
			return err
		}
		return report.afterVisits(cmd, args, job)
	}
	return cmd
}

// playFlags say which pages are played, and how often.
type playFlags struct {
	job    testbed.Job
	sites  int
	seed   uint64
	pauses page.Pauses
}

func addPlayFlags(cmd *cobra.Command) *playFlags {
	f, flags := &playFlags{}, cmd.Flags()
	flags.StringVarP(&f.job.Dir, "output", "o", "", "`DIR` for the recording and the report; a run resumes what it finds there")
	flags.IntVar(&f.sites, "sites", 0, "play only the first so many sites")
	flags.IntVar(&f.job.Visits, "loads", 1, "loads of each site, taking its recordings in turn")
	flags.Uint64Var(&f.seed, "seed", 1, "seed of the loads, and of the simulator")
	flags.DurationVar(&f.job.Timeout, "load-timeout", 10*time.Minute, "drop a load that takes longer")
	addPausesFlag(cmd, &f.pauses)
	cobra.CheckErr(cmd.MarkFlagRequired("output"))
	return f
}

// read checks the flags, and puts the pages into the recording.
func (f *playFlags) read(cmd *cobra.Command, args []string) (testbed.Job, error) {
	job := f.job
	switch {
	case job.Dir == "":
		return job, errors.New("--output needs a name")
	case job.Visits < 1 || job.Visits > live.MaxPlayedLoads:
		return job, fmt.Errorf("--loads must lie between 1 and %d", live.MaxPlayedLoads)
	case f.sites < 0:
		return job, errors.New("--sites must be at least 1, or 0 for all")
	case job.Timeout <= 0:
		return job, errors.New("--load-timeout must be above 0")
	}
	set, err := openPages(cmd, args, dataset.Options{})
	if err != nil {
		return job, err
	}
	pages := set.Pages.FirstSites(f.sites)
	job.Play, err = testbed.NewPlay(job.Dir, pages.With(f.pauses), f.seed)
	if err != nil && f.pauses == "" {
		if cut, cutErr := testbed.NewPlay(job.Dir, pages.With(page.CutPauses), f.seed); cutErr == nil {
			cmd.PrintErrf("note: %s was begun with its pauses cut, and goes on so; choose another folder for whole visits\n", job.Dir)
			job.Play, err = cut, nil
		}
	}
	return job, err
}

// openPages reads the pages that args name, or else the built-in ones.
func openPages(cmd *cobra.Command, args []string, opts dataset.Options) (*dataset.Set, error) {
	set, about, done, err := (&labFlags{data: &dataFlags{options: opts}}).openData(cmd, args)
	if err != nil {
		return nil, err
	}
	defer done()
	switch {
	case set.Pages == nil:
		return nil, fmt.Errorf("%s holds traces, and not HAR files: wflab testbed replay plays those", about.Name)
	case len(set.Pages.Sites) == 0:
		return nil, fmt.Errorf("%s holds only unmonitored pages: name the files SITE-VISIT.har", about.Name)
	}
	return set, nil
}
