package cli

import (
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/sample"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// dataFlags is how every command opens its DATA argument.
type dataFlags struct {
	options dataset.Options
	draws   page.Draws
}

// addDataFlags gives cmd the reader's flags, and those that make loads of pages.
func addDataFlags(cmd *cobra.Command) *dataFlags {
	f := addReaderFlags(cmd)
	addLoadFlags(cmd, &f.draws.Loads, &f.draws.Circuit, &f.draws.Pauses, &f.draws.Browser)
	return f
}

func addReaderFlags(cmd *cobra.Command) *dataFlags {
	f := &dataFlags{}
	flags := cmd.Flags()
	flags.StringVar(&f.options.TimeUnit, "time-unit", "", "`unit` of times in DATA's text files or arrays: s, ms, us or ns (default: detect)")
	flags.IntVar(&f.options.CellSize, "cell-size", 0, fmt.Sprintf("`bytes` to a cell where DATA has sizes (default %d)", dataset.DefaultCellSize))
	flags.BoolVar(&f.options.PerPacket, "per-packet", false, "count each packet in DATA as one cell, whatever its size")
	flags.Uint16Var(&f.options.Port, "capture-port", 0, "TCP `port` of the bridge or guard in captures (default: the busiest server)")
	flags.StringVar(&f.options.Unmonitored, "unmonitored-label", "", "treat the traces in DATA with this `label` as unmonitored")
	flags.StringVar(&f.options.Names, "names", "", "`pattern` of the paths in DATA, such as '{site}/run{visit}/*.pcap' (default: detect)")
	flags.StringVar(&f.options.Duplicates, "duplicates", "", "`what` to do with copies of a trace: drop them, or keep them as separate visits (default: refuse to score across a split)")
	cmd.MarkFlagsMutuallyExclusive("cell-size", "per-packet")
	cmd.Args = cobra.MatchAll(cmd.Args, checkReaderFlags)
	return f
}

// checkReaderFlags notes those that are ignored, whatever DATA holds. It refuses
// none, as a script may pass the same flags for every dataset.
func checkReaderFlags(cmd *cobra.Command, args []string) error {
	readers := &cobra.Command{}
	addReaderFlags(readers)
	cmd.Flags().Visit(func(f *pflag.Flag) {
		switch unset := readers.Flags().Lookup(f.Name); {
		case unset == nil:
		case len(args) == 0:
			cmd.PrintErrf("note: --%s says how to read DATA, and none was given\n", f.Name)
		case f.Value.String() == unset.DefValue && f.Value.Type() != "bool":
			cmd.PrintErrf("note: --%s %q says nothing, and is ignored\n", f.Name, f.Value)
		}
	})
	return nil
}

func addLoadFlags(cmd *cobra.Command, loads *int, circuit *page.Circuit, pauses *page.Pauses, browser *page.Browser) {
	cmd.Flags().IntVar(loads, "loads", 0, fmt.Sprintf("for pages: loads of each site, taking its recordings in turn (default %d)", sample.DefaultLoads))
	cmd.Flags().Var(circuit, "circuit", "for pages: the whole round trip and the Mbit/s, such as 290ms,8 (default: drawn for each load)")
	cmd.Flags().Var(browser, "browser", "for pages: plain has one connection to each host; firefox has the handshakes, connections and timers of Firefox (default plain)")
	addPausesFlag(cmd, pauses)
}

func addPausesFlag(cmd *cobra.Command, pauses *page.Pauses) {
	cmd.Flags().Var(pauses, "pauses", "for pages: keep measures whole visits; cut shortens every pause to 0.3 s, and ends at the last byte (default keep)")
}

// read opens the pages or traces at path, and says how their names were split.
// The caller defers done, which prints the repairs made while reading and
// closes the set.
func (f *dataFlags) read(cmd *cobra.Command, path string) (set *dataset.Set, done func(), err error) {
	set, err = dataset.OpenContext(cmd.Context(), path, f.options)
	if err != nil {
		return nil, nil, err
	}
	for _, line := range set.Naming() {
		cmd.PrintErrln("names:", line)
	}
	return set, func() {
		for _, r := range set.Repairs() {
			cmd.PrintErrln("note:", r)
		}
		_ = set.Close()
	}, nil
}

// visits makes loads of a set of pages, with the command's seed if it has one.
func (f *dataFlags) visits(cmd *cobra.Command, set *dataset.Set, network simulator.Network) (sample.Data, error) {
	draws := f.draws
	draws.Seed = 1
	if seed, err := cmd.Flags().GetUint64("seed"); err == nil {
		draws.Seed = seed
	}
	return sample.NewData(set, draws, network)
}

// open is read for a command that works on undefended traces. Pages give those
// of their loads.
func (f *dataFlags) open(cmd *cobra.Command, path string) (*dataset.Set, func(), error) {
	set, done, err := f.read(cmd, path)
	if err != nil {
		return nil, nil, err
	}
	data, err := f.visits(cmd, set, simulator.DefaultNetwork())
	if err != nil {
		done()
		return nil, nil, err
	}
	return data.Set, done, nil
}
