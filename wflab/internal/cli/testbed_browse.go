package cli

import (
	"errors"
	"fmt"
	"net/netip"
	"os"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/browse"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/testbed"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

func newTestbedBrowseCommand(known transports.Registry) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "browse [PAGES] -o DIR [-d SPEC]...",
		Short: "Collect a dataset with a real browser, on a private Tor network",
		Long: `Browse starts a private Tor network on this machine, with one bridge and clients for
each defense. A headless browser loads PAGES, which are HAR files, through each.
An origin serves every recorded host under its own name, with TLS and HTTP/2 as
recorded. Then the visits are attacked, and the simulator is set beside each row.

A visit lasts until its connections have closed, which takes about three minutes,
so more --clients make a run quicker. Without PAGES, the run uses built-in pages.
With --root or --pages, it loads files from a folder over plain HTTP instead.`,
		Example: `  wflab testbed browse -o live
  wflab testbed browse my-hars --browser firefox --loss 1 --pcap -d null -d chameleon -o live
  wflab testbed browse my-hars -d "chameleon preset={light,strong}" --visits 20 --clients 8 -o live`,
		Args: cobra.MaximumNArgs(1),
	}
	network, readSite := addLoopbackFlags(cmd, known, page.Circuit{}, 1), addSiteFlags(cmd)
	jobs, report := addBrowseFlags(cmd), addReportFlags(cmd, known)
	flags := cmd.Flags()
	flags.Lookup("circuit").Usage += " (default 290ms,8, or none for a folder of files)"
	flags.Lookup("clients").DefValue = "4, or 1 for a folder of files"
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		for name, value := range map[string]string{"circuit": testbed.DefaultCircuit().String(), "clients": "4"} {
			if !flags.Changed(name) && !jobs.loadsFiles(cmd, args) {
				cobra.CheckErr(flags.Lookup(name).Value.Set(value))
			}
		}
		cfg, err := network()
		site, siteErr := readSite(cfg.Circuit)
		if err := errors.Join(err, siteErr, report.check(cmd)); err != nil {
			return err
		}
		job, err := jobs.read(cmd, args, site, os.Geteuid() == 0)
		if err != nil {
			return err
		}
		cfg.Specs = withControl(cfg.Specs, job.Dir)
		if err := testbed.Browse(cmd.Context(), cfg, site, job); err != nil {
			return err
		}
		return report.afterVisits(cmd, args, job)
	}
	return cmd
}

func newTestbedCollectCommand(known transports.Registry) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "collect URLS -d SPEC --socks ADDRESS --state DIR -o DIR",
		Short: "Record visits to a list of pages through your own tor",
		Long: `Collect visits the pages in the file URLS through a tor that you run, and that
nothing else uses meanwhile. Its Bridge line is of the defense in SPEC, and its
proxy has the flag -traceLog. Each visit has an empty cache and a new circuit, and
counts only if that defense's trace log holds its bytes.

Run it once for each setting and for null, with one DIR; then wflab testbed report.`,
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
		specs, err := parseLiveSpecs(known, []string{*specText})
		if err == nil && len(specs) > 1 {
			err = errors.New("your tor runs one setting at a time: switch its Bridge line and collect again, into the same folder, for each")
		}
		if err != nil {
			return err
		}
		pages, err := testbed.ReadPages(args[0], false)
		if err != nil {
			return err
		}
		job, err := jobs.read(cmd, pages, *noSandbox)
		if err != nil {
			return err
		}
		if job.Browser != nil && job.Browser.Kind == browse.Chromium && !*noSandbox && os.Geteuid() == 0 {
			return errors.New("as root, Chromium has no sandbox: run this as another user, or give --no-sandbox")
		}
		if job.Browser != nil {
			job.Browser.Public = true
		}
		part, err := testbed.Collect(cmd.Context(), known, specs[0], socks, *state, job, stageLog(cmd))
		if err != nil {
			return err
		}
		printProgress(cmd, job, part)
		return nil
	}
	return cmd
}
