package cli

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/testbed"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
)

// newTestbedNodeCommand is what the containers of docker/compose.yml run.
func newTestbedNodeCommand(known transports.Registry) *cobra.Command {
	parent := newGroupCommand("node", "Run one container's part of the Docker testbed")
	var node testbed.Node
	node.Known = known
	flags := parent.PersistentFlags()
	flags.StringVar(&node.Shared, "shared", "/shared", "the `DIR` that all nodes share")
	flags.StringVar(&node.Dir, "keep", "/tmp/node", "a new `DIR` for this node's torrc, keys and logs")
	flags.StringVar(&node.Ready, "ready", "/tmp/ready", "the `FILE` to make once the node serves")
	role := func(use, short string, arguments int, run func(cmd *cobra.Command, args []string) error) *cobra.Command {
		cmd := &cobra.Command{Use: use, Short: short, Args: cobra.ExactArgs(arguments)}
		path := addPathFlags(cmd, page.Circuit{}, relayLink) // every node of a network gets the same
		cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
			if err := path(&node.Config); err != nil {
				return err
			}
			node.Progress = stageLog(cmd)
			if node.Proxy, err = testbed.FindProxy(); err != nil {
				return err
			}
			return run(cmd, args)
		}
		parent.AddCommand(cmd)
		return cmd
	}

	role("authority NUMBER", "A directory authority that is also an exit", 1, func(cmd *cobra.Command, args []string) error {
		number, _ := strconv.Atoi(args[0]) // Authority refuses 0
		return node.Authority(cmd.Context(), number)
	})

	var specs []string
	var chosen string
	bridge := role("bridge", "The bridge, which offers every transport", 0, func(cmd *cobra.Command, _ []string) (err error) {
		if node.Specs, err = parseLiveSpecs(known, overruled(specs, chosen)); err != nil {
			return err
		}
		for _, name := range known.Names() {
			if !slices.ContainsFunc(node.Specs, func(s testbed.Spec) bool { return s.Transport == name }) {
				node.Specs = append(node.Specs, testbed.Spec{Transport: name})
			}
		}
		return node.Bridge(cmd.Context())
	})
	bridge.Flags().StringArrayVarP(&specs, "defense", "d", nil, "a transport with other than its default options, as a `SPEC`")
	bridge.Flags().StringVar(&chosen, "chosen", "", "`SPECS`, one a line, which take the place of any -d for the same transport")

	var readSite func(page.Circuit) (testbed.Site, error)
	readSite = addSiteFlags(role("origin", "The web server", 0, func(cmd *cobra.Command, _ []string) error {
		site, err := readSite(node.Circuit)
		if err != nil {
			return err
		}
		return node.Origin(cmd.Context(), site)
	}))

	role("client DEFENSE", "A client for each setting of a defense, which works for the lab", 1, func(cmd *cobra.Command, args []string) error {
		return node.Client(cmd.Context(), args[0])
	})

	role("probe LINE", "Load a page through the bridge of a bridge line", 1, func(cmd *cobra.Command, args []string) error {
		return node.Probe(cmd.Context(), args[0])
	})

	var limit time.Duration
	role("outlast LINE", "Download through a bridge line until that is cut, and time the recovery", 1, func(cmd *cobra.Command, args []string) error {
		return node.Outlast(cmd.Context(), args[0], limit)
	}).Flags().DurationVar(&limit, "limit", time.Minute, "fail if no page arrives for this long")
	parent.AddCommand(newTestbedLabCommand(known, &node.Shared), newTestbedNodePlayCommand(known, &node.Shared))
	return parent
}

// overruled returns the lines of chosen, and the specs of transports that it lacks.
func overruled(specs []string, chosen string) []string {
	all := strings.FieldsFunc(chosen, func(r rune) bool { return r == '\n' })
	named := map[string]bool{}
	for _, spec := range all {
		name, _, _ := options.ParseSpec(spec)
		named[name] = true
	}
	for _, spec := range specs {
		if name, _, _ := options.ParseSpec(spec); !named[name] {
			all = append(all, spec)
		}
	}
	return all
}

func newTestbedLabCommand(known transports.Registry, shared *string) *cobra.Command {
	cmd := &cobra.Command{Use: "lab [PAGES] -o DIR", Short: "Have the clients' browsers make visits, and report on them", Args: cobra.MaximumNArgs(1)}
	jobs, report := addBrowseFlags(cmd), addReportFlags(cmd, known)
	root := cmd.Flags().String("root", testbed.DocumentationRoot, "the `DIR` that the origin serves")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := report.check(cmd); err != nil {
			return err
		}
		job, err := jobs.read(cmd, args, testbed.Site{Root: *root}, true)
		if err != nil {
			return err
		}
		return report.dispatch(cmd, args, *shared, job)
	}
	return cmd
}

func newTestbedNodePlayCommand(known transports.Registry, shared *string) *cobra.Command {
	cmd := &cobra.Command{Use: "play [PAGES] -o DIR", Short: "Have the clients play pages, and report on them", Args: cobra.MaximumNArgs(1)}
	jobs, report := addPlayFlags(cmd), addReportFlags(cmd, known)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := report.check(cmd); err != nil {
			return err
		}
		job, err := jobs.read(cmd, args)
		if err != nil {
			return err
		}
		return report.dispatch(cmd, args, *shared, job)
	}
	return cmd
}

// dispatch has the clients do a job, and reports on it.
func (f *reportFlags) dispatch(cmd *cobra.Command, args []string, shared string, job testbed.Job) error {
	if err := testbed.Dispatch(cmd.Context(), shared, job, stageLog(cmd)); err != nil {
		return err
	}
	return f.afterVisits(cmd, args, job)
}
