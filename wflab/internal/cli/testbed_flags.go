package cli

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/planning"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/recording"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/testbed"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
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
func addBridgeFlags(cmd *cobra.Command, known transports.Registry, defaults []string) func() (testbed.Config, error) {
	usage := "a transport and the bridge's options for it, as a `SPEC`; key={a,b} gives one for each value"
	if defaults == nil {
		usage += " (default: every live transport)"
	}
	specs := cmd.Flags().StringArrayP("defense", "d", defaults, usage)
	proxy := cmd.Flags().String("proxy", "", "the chameleon-proxy `FILE` (default: the one built or installed with wflab)")
	return func() (cfg testbed.Config, err error) {
		cfg.Proxy, cfg.Known, cfg.Progress = *proxy, known, stageLog(cmd)
		if cfg.Specs, err = parseLiveSpecs(known, *specs); err == nil && cfg.Proxy == "" {
			cfg.Proxy, err = testbed.FindProxy()
		}
		return cfg, err
	}
}

// parseLiveSpecs takes the sweeps that compare does.
func parseLiveSpecs(known transports.Registry, texts []string) ([]testbed.Spec, error) {
	var all []string
	for _, text := range texts {
		swept, err := planning.Sweep(text)
		if err != nil {
			return nil, fmt.Errorf("%+.80q: %w", text, err)
		}
		all = append(all, swept...)
	}
	return testbed.ParseSpecs(known, all)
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

// addLoopbackFlags gives cmd the flags of a network that records visits, with
// these defaults, and returns their reader.
func addLoopbackFlags(cmd *cobra.Command, known transports.Registry, circuit page.Circuit, copies int) func() (testbed.Config, error) {
	bridge, path := addBridgeFlags(cmd, known, comparedLive()), addPathFlags(cmd, circuit, autoLink)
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

// recordedSetup returns that of the recording which cmd would resume, or nil.
func recordedSetup(cmd *cobra.Command) *recording.Setup {
	if dir, _ := cmd.Flags().GetString("output"); dir != "" {
		if parts, _ := recording.List(dir); len(parts) > 0 { // the run meets any fault again
			return &parts[0].Setup
		}
	}
	return nil
}
