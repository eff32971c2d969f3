package cli

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/live"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/browse"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/recording"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/testbed"
	"github.com/chameleon-pt/chameleon/wflab/internal/page/har"
)

const (
	noBrowser = "none"
	// wholeStay outlasts the 170 s for which Firefox keeps an idle HTTP/2 connection.
	wholeStay = 3 * time.Minute
)

// jobFlags say which pages a browser visits, and how often.
type jobFlags struct {
	job     testbed.Job
	sites   int
	browser string
	stay    time.Duration
}

func addJobFlags(cmd *cobra.Command) *jobFlags {
	f, flags := &jobFlags{}, cmd.Flags()
	flags.StringVarP(&f.job.Dir, "output", "o", "", "`DIR` for the recording; a run resumes what it finds there")
	flags.IntVar(&f.sites, "sites", 0, "visit only the first so many sites")
	flags.IntVar(&f.job.Visits, "visits", 5, "visits to each site")
	flags.StringVar(&f.browser, "browser", "", "firefox, chromium, the `PROGRAM` of either, or none for a plain HTTP client (default: firefox for HAR files and chromium for others, if installed)")
	flags.DurationVar(&f.stay, "stay", 0, "how long a page stays open after its load (default 3m for HAR files, and 0.5s for others)")
	flags.DurationVar(&f.job.Timeout, "load-timeout", 0, "drop a load that takes longer (default 10m for HAR files, and 2m for others)")
	cobra.CheckErr(cmd.MarkFlagRequired("output"))
	return f
}

// read checks the flags, and returns the job for a list of URLs or paths.
func (f *jobFlags) read(cmd *cobra.Command, pages []string, noSandbox bool) (testbed.Job, error) {
	if f.sites < 0 || f.sites > len(pages) {
		return f.job, fmt.Errorf("--sites must lie between 1 and the %d pages listed, or be 0 for all", len(pages))
	}
	job, err := f.withBrowser(cmd, noSandbox, browse.Chromium, browse.Firefox)
	job.Pages, job.Timeout = pages[:cmp.Or(f.sites, len(pages))], cmp.Or(job.Timeout, 2*time.Minute)
	return job, err
}

// withBrowser takes the browser that was named, or else the recording's, or else
// the first of kinds that is installed.
func (f *jobFlags) withBrowser(cmd *cobra.Command, noSandbox bool, kinds ...string) (testbed.Job, error) {
	job := f.job
	switch {
	case job.Dir == "":
		return job, errors.New("--output needs a name")
	case job.Visits < 1 || job.Visits > 100_000:
		return job, errors.New("--visits must lie between 1 and 100000")
	case job.Timeout <= 0 && cmd.Flags().Changed("load-timeout"):
		return job, errors.New("--load-timeout must be above 0")
	case f.stay <= 0 && cmd.Flags().Changed("stay") || f.stay > time.Hour:
		return job, errors.New("--stay must be above 0, and at most 1h")
	case f.browser == noBrowser:
		return job, nil
	}
	if recorded := recordedSetup(cmd); f.browser != "" {
		kinds = []string{f.browser}
	} else if recorded != nil {
		kinds = []string{cmp.Or(recorded.Program, browse.Chromium)}
	}
	var missing error
	for _, kind := range kinds {
		b, err := browse.Find(kind)
		if missing = cmp.Or(missing, err); err == nil {
			b.NoSandbox, b.Stay = noSandbox, f.stay
			job.Browser = &b
			return job, nil
		}
	}
	return job, missing
}

// browseFlags are those of a private network, whose origin serves recorded pages
// or a folder of files.
type browseFlags struct {
	*jobFlags
	list string
	seed uint64
}

func addBrowseFlags(cmd *cobra.Command) *browseFlags {
	f, flags := &browseFlags{jobFlags: addJobFlags(cmd)}, cmd.Flags()
	flags.StringVar(&f.list, "pages", "", "a `FILE` of paths under --root, one a line, to load in place of HAR files")
	flags.Uint64Var(&f.seed, "seed", 1, "seed of the loads of HAR files, and of the simulator")
	flags.BoolVar(&f.job.Capture, "pcap", false, "keep a capture of each visit's packets")
	return f
}

func (f *browseFlags) namesFiles(cmd *cobra.Command) bool {
	return f.browser == noBrowser || slices.ContainsFunc([]string{"pages", "root", "origin-delay"}, cmd.Flags().Changed)
}

// loadsFiles reports whether the run is on a folder of files.
func (f *browseFlags) loadsFiles(cmd *cobra.Command, args []string) bool {
	recorded := recordedSetup(cmd)
	return len(args) == 0 && (f.namesFiles(cmd) || recorded != nil && recorded.Workload == recording.Browser)
}

func (f *browseFlags) read(cmd *cobra.Command, args []string, site testbed.Site, noSandbox bool) (testbed.Job, error) {
	if f.loadsFiles(cmd, args) {
		pages, err := site.Pages(f.list, f.browser != noBrowser)
		if err != nil {
			return f.job, err
		}
		return f.jobFlags.read(cmd, pages, noSandbox)
	}
	switch {
	case f.namesFiles(cmd):
		return f.job, errors.New("--pages, --root, --origin-delay and --browser none are for a folder of files, not for HARs; wflab testbed play loads those without a browser")
	case f.sites < 0:
		return f.job, errors.New("--sites must be at least 1, or 0 for all")
	case f.job.Visits > live.MaxPlayedLoads:
		return f.job, fmt.Errorf("--visits must lie between 1 and %d", live.MaxPlayedLoads)
	}
	job, err := f.withBrowser(cmd, noSandbox, browse.Firefox, browse.Chromium)
	if err == nil {
		err = job.Browser.CheckTrust()
	}
	if err != nil {
		return job, err
	}
	job.Timeout, job.Browser.Stay = cmp.Or(job.Timeout, 10*time.Minute), cmp.Or(f.stay, wholeStay)
	set, err := openPages(cmd, args, dataset.Options{Content: new(har.Room)})
	if err != nil {
		return job, err
	}
	if job.Play, err = testbed.NewPlay(job.Dir, set.Pages.FirstSites(f.sites), f.seed); err == nil {
		job.Play.Contents = set.Contents
	}
	return job, err
}
