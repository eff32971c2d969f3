package cli

import (
	"errors"
	"fmt"
	"net/netip"
	"os"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/testbed"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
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
		pages, err := site.Pages(*pagesFile, jobs.browser != "none")
		if err != nil {
			return err
		}
		job, err := jobs.read(pages, os.Geteuid() == 0)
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

func newTestbedCollectCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "collect URLS -d SPEC --socks ADDRESS --state DIR -o DIR",
		Short: "Record visits to a list of pages through your own tor",
		Long: `Collect visits the pages in the file URLS through a tor that you run, and that
nothing else uses meanwhile. Its Bridge line is of the defense in SPEC, and its
proxy has the flag -traceLog. Each visit has a fresh profile and circuit, and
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
		specs, err := parseLiveSpecs([]string{*specText})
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
		job, err := jobs.read(pages, *noSandbox)
		if err != nil {
			return err
		}
		if job.Browser != nil && !*noSandbox && os.Geteuid() == 0 {
			return errors.New("as root, Chromium has no sandbox: run this as another user, or give --no-sandbox")
		}
		part, err := testbed.Collect(cmd.Context(), specs[0], socks, *state, job, stageLog(cmd))
		if err != nil {
			return err
		}
		printProgress(cmd, job, part)
		return nil
	}
	return cmd
}
