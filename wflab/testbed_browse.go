package main

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/wflab/internal/browse"
	"github.com/chameleon-pt/chameleon/wflab/internal/observer"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/recording"
	"github.com/chameleon-pt/chameleon/wflab/internal/testbed"
)

const pagesUsage = "a `FILE` of paths under --root, one a line (default: 20 pages of Debian's documentation)"

func newTestbedBrowseCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "browse -o DIR [-d SPEC]...",
		Short: "Compare defenses with a browser, on a private Tor network",
		Long: `Browse starts a private Tor network on loopback, with one bridge and a client for
each defense. A headless Chromium visits the origin's pages through each, with a
fresh profile and circuit every time. Then the recorded visits are attacked.`,
		Example: `  wflab testbed browse -o live
  wflab testbed browse -d null -d "chameleon preset=light" --visits 20 --clients 4 -o live`,
		Args: cobra.NoArgs,
	}
	network, readSite := addLoopbackFlags(cmd, page.Circuit{}, 1), addSiteFlags(cmd)
	jobs, report := addJobFlags(cmd), addReportFlags(cmd)
	pagesFile := cmd.Flags().String("pages", "", pagesUsage)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		cfg, err := network()
		site, siteErr := readSite(cfg.Circuit)
		if err := errors.Join(err, siteErr, report.check(cmd)); err != nil {
			return err
		}
		pages, err := jobs.localPages(*pagesFile, site)
		if err != nil {
			return err
		}
		job, err := jobs.read(pages, os.Geteuid() == 0)
		if err != nil {
			return err
		}
		if err := testbed.Browse(cmd.Context(), cfg, site, job); err != nil {
			return err
		}
		return report.afterVisits(cmd, args, job)
	}
	return cmd
}

func newTestbedCollectCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "collect URLS -d SPEC --socks ADDRESS --state DIR -o DIR",
		Short: "Record visits to a list of pages through your own tor",
		Long: `Collect visits the pages in the file URLS through a tor that you run, and that
nothing else uses meanwhile. Its Bridge line is of the defense in SPEC, and its
proxy has the flag -traceLog. Each visit has a fresh profile and circuit, and
counts only if that defense's trace log holds its bytes.

Run it once for each defense and for null, with one DIR; then wflab testbed report.`,
		Example: `  wflab testbed collect urls.txt -d chameleon --socks 127.0.0.1:9050 --state ~/.tor/pt_state -o live`,
		Args:    cobra.ExactArgs(1),
	}
	jobs, flags := addJobFlags(cmd), cmd.Flags()
	specText := flags.StringP("defense", "d", "", "the defense of tor's Bridge line, with the bridge's options, as a `SPEC`")
	socksText := flags.String("socks", "", "the `ADDRESS` of tor's SocksPort, such as 127.0.0.1:9050")
	state := flags.String("state", "", "the `DIR` pt_state, in tor's data directory")
	noSandbox := flags.Bool("no-sandbox", false, "run Chromium without its sandbox, as root must; only for pages that you trust")
	for _, name := range []string{"defense", "socks", "state"} {
		cobra.CheckErr(cmd.MarkFlagRequired(name))
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		socks, err := netip.ParseAddrPort(*socksText)
		if err != nil {
			return fmt.Errorf("--socks: want an IP address and a port: %w", err)
		}
		specs, err := testbed.ParseSpecs([]string{*specText})
		if err != nil {
			return err
		}
		spec := specs[0]
		quiet, err := spec.Quiet()
		if err != nil {
			return err
		}
		pages, err := readPages(args[0], false)
		if err != nil {
			return err
		}
		job, err := jobs.read(pages, *noSandbox)
		if err != nil {
			return err
		}
		if job.Browser != nil && !*noSandbox && os.Geteuid() == 0 {
			return errors.New("as root, Chromium has no sandbox: run this as another user, or give --no-sandbox")
		}
		watch, err := observer.New(filepath.Join(*state, spec.Transport+"_trace.log"), nil, quiet)
		if err != nil {
			return err
		}
		defer watch.Close()
		loader, workload := job.Loader()
		part, err := recording.Open(job.Dir, spec.String(), recording.Setup{Workload: workload, Pages: job.Pages})
		if err != nil {
			return err
		}
		collector := browse.Collector{
			Socks: socks, Observer: watch, Part: part, Timeout: job.Timeout,
			Report: testbed.Reporter(spec.Transport, stageLog(cmd)),
		}
		if err := collector.Collect(cmd.Context(), browse.Rounds(loader, "", job.Pages, job.Visits)); err != nil {
			return err
		}
		printProgress(cmd, job, part)
		return nil
	}
	return cmd
}

func printProgress(cmd *cobra.Command, job testbed.Job, part *recording.Part) {
	total := job.Size()
	fmt.Fprintf(cmd.OutOrStdout(), "%s: %d of %d visits are in %s\n", part.Defense(), total-job.Missing(part), total, part.Traces())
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
	plan, controlled := f.plan(), slices.ContainsFunc(parts, isControl)
	switch {
	case job.Play != nil && !controlled:
		cmd.PrintErrln("note: a report needs null among the defenses")
		return nil
	case job.Play != nil:
		plan.Seed = job.Play.Seed
	case job.Visits < 2 || len(job.Pages) < 2 || !controlled:
		cmd.PrintErrln("note: a report needs 2 visits to 2 pages, and null among the defenses")
		return nil
	}
	return f.write(cmd, args, job.Dir, plan)
}
