package cli

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/wflab/internal/experiment"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/browse"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/recording"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/tap"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/testbed"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// comparedLive is the control, and the defenses that a live run has by default.
func comparedLive() []string { return []string{"null", "chameleon", "front", "regulator", "palette"} }

// stageLog returns a function that prints a line with the time since now.
func stageLog(cmd *cobra.Command) func(string) {
	var mu sync.Mutex
	start := time.Now()
	return func(stage string) {
		mu.Lock()
		defer mu.Unlock()
		fmt.Fprintf(cmd.ErrOrStderr(), "%3.0f s  %s\n", time.Since(start).Seconds(), stage)
	}
}

// addBridgeFlags gives cmd the bridge's flags, and returns their reader.
func addBridgeFlags(cmd *cobra.Command, defaults []string) func() (testbed.Config, error) {
	usage := "a transport and the bridge's options for it, as a `SPEC`; key={a,b} gives one for each value"
	if defaults == nil {
		usage += " (default: every live transport)"
	}
	specs := cmd.Flags().StringArrayP("defense", "d", defaults, usage)
	proxy := cmd.Flags().String("proxy", "", "the chameleon-proxy `FILE` (default: the one built or installed with wflab)")
	return func() (cfg testbed.Config, err error) {
		cfg.Proxy, cfg.Progress = *proxy, stageLog(cmd)
		if cfg.Specs, err = parseLiveSpecs(*specs); err == nil && cfg.Proxy == "" {
			cfg.Proxy, err = testbed.FindProxy()
		}
		return cfg, err
	}
}

// parseLiveSpecs takes the sweeps that compare does.
func parseLiveSpecs(texts []string) ([]testbed.Spec, error) {
	var all []string
	for _, text := range texts {
		swept, err := experiment.Sweep(text)
		if err != nil {
			return nil, fmt.Errorf("%+.80q: %w", text, err)
		}
		all = append(all, swept...)
	}
	return testbed.ParseSpecs(all)
}

// withControl adds null, against which a report measures the rest, unless the run
// or its recording has it.
func withControl(specs []testbed.Spec, dir string) []testbed.Spec {
	recorded, _ := recording.List(dir) // the run meets any fault again
	if slices.ContainsFunc(specs, func(s testbed.Spec) bool { return s.Transport == "null" }) || slices.ContainsFunc(recorded, (*recording.Part).IsControl) {
		return specs
	}
	return append([]testbed.Spec{{Transport: "null"}}, specs...)
}

// addLinkFlags gives cmd the tap's flags, and returns their reader.
func addLinkFlags(cmd *cobra.Command) func() (*tap.Path, error) {
	var link tap.Path
	flags := cmd.Flags()
	flags.DurationVar(&link.Delay, "delay", simulator.DefaultNetwork().Delay, "delay between client and bridge, each way")
	flags.DurationVar(&link.Jitter, "jitter", 0, "up to this much more delay, at random")
	megabits := flags.Float64("rate", 0, "rate of each client's link in Mbit/s, each way; 0 is no limit")
	return func() (*tap.Path, error) {
		link.Rate = *megabits * 1e6
		return &link, link.Check()
	}
}

const circuitUsage = "the whole round trip, which then lies inside the circuit, and each client's Mbit/s, such as 290ms,8"

// addPathFlags gives cmd the flags of the link and the circuit. Their reader
// puts them into a config.
func addPathFlags(cmd *cobra.Command, circuit page.Circuit) func(*testbed.Config) error {
	link := addLinkFlags(cmd)
	cmd.Flags().Var(&circuit, "circuit", circuitUsage)
	return func(cfg *testbed.Config) (err error) {
		cfg.Circuit = circuit
		if cfg.Link, err = link(); err != nil {
			return err
		}
		return cfg.CheckCircuit()
	}
}

// addLoopbackFlags gives cmd the flags of a network that records visits, with
// these defaults, and returns their reader.
func addLoopbackFlags(cmd *cobra.Command, circuit page.Circuit, copies int) func() (testbed.Config, error) {
	bridge, path := addBridgeFlags(cmd, comparedLive()), addPathFlags(cmd, circuit)
	clients := cmd.Flags().Int("clients", copies, "clients for each setting, which share its visits")
	keep := cmd.Flags().String("keep", "", "keep torrc files, logs and trace logs in this new `DIR`")
	return func() (testbed.Config, error) {
		cfg, err := bridge()
		if cfg.Copies, cfg.Dir = *clients, *keep; *clients < 1 || *clients > 100 {
			err = errors.Join(err, errors.New("--clients must lie between 1 and 100"))
		}
		err = errors.Join(err, path(&cfg))
		return cfg, err
	}
}

// addSiteFlags gives cmd the origin's flags, and returns their reader.
func addSiteFlags(cmd *cobra.Command) func(page.Circuit) (testbed.Site, error) {
	var site testbed.Site
	cmd.Flags().StringVar(&site.Root, "root", testbed.DocumentationRoot, "the `DIR` that the origin serves")
	cmd.Flags().DurationVar(&site.Delay, "origin-delay", 250*time.Millisecond, "delay before each response, for the rest of a circuit; 0 with --circuit")
	return func(circuit page.Circuit) (testbed.Site, error) {
		if circuit != (page.Circuit{}) && !cmd.Flags().Changed("origin-delay") {
			site.Delay = 0
		}
		if site.Delay < 0 || site.Delay > 10*time.Second {
			return site, errors.New("--origin-delay must lie between 0 and 10s")
		}
		return site, nil
	}
}

// jobFlags say which pages are visited, how often and with what.
type jobFlags struct {
	job     testbed.Job
	sites   int
	browser string
}

func addJobFlags(cmd *cobra.Command) *jobFlags {
	f, flags := &jobFlags{}, cmd.Flags()
	flags.StringVarP(&f.job.Dir, "output", "o", "", "`DIR` for the recording; a run resumes what it finds there")
	flags.IntVar(&f.sites, "sites", 0, "visit only the first so many pages")
	flags.IntVar(&f.job.Visits, "visits", 5, "visits to each page")
	flags.StringVar(&f.browser, "browser", "", "a Chromium `PROGRAM`, or none for a plain HTTP client (default: the one installed)")
	flags.DurationVar(&f.job.Timeout, "load-timeout", 2*time.Minute, "drop a load that takes longer")
	cobra.CheckErr(cmd.MarkFlagRequired("output"))
	return f
}

// read checks the flags, and returns the job for a list of pages.
func (f *jobFlags) read(pages []string, noSandbox bool) (testbed.Job, error) {
	job := f.job
	switch {
	case job.Dir == "":
		return job, errors.New("--output needs a name")
	case job.Visits < 1 || job.Visits > 100_000:
		return job, errors.New("--visits must lie between 1 and 100000")
	case f.sites < 0 || f.sites > len(pages):
		return job, fmt.Errorf("--sites must lie between 1 and the %d pages listed, or be 0 for all", len(pages))
	case job.Timeout <= 0:
		return job, errors.New("--load-timeout must be above 0")
	}
	if job.Pages = pages; f.sites > 0 {
		job.Pages = pages[:f.sites]
	}
	if f.browser == "none" {
		return job, nil
	}
	path, err := browse.FindChromium(f.browser)
	job.Browser = &browse.Chromium{Path: path, NoSandbox: noSandbox}
	return job, err
}
