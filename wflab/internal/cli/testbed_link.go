package cli

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/tap"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/testbed"
	"github.com/chameleon-pt/chameleon/wflab/internal/page"
	"github.com/chameleon-pt/chameleon/wflab/internal/simulator"
)

// The values of --link.
const autoLink, packetLink, relayLink = "auto", "packets", "relay"

const (
	circuitUsage = "the whole round trip, which then lies inside the circuit, and each client's Mbit/s, such as 290ms,8"
	rightsAdvice = "That takes Linux and the right to make network namespaces: run wflab as root, or under unshare -Ur"
)

// addLinkFlags gives cmd the flags that every link has, and returns their reader.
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

// addPathFlags gives cmd the flags of the link and the circuit, with these
// defaults. Their reader puts them into a config.
func addPathFlags(cmd *cobra.Command, circuit page.Circuit, kind string) func(*testbed.Config) error {
	link, flags, onThisMachine := addLinkFlags(cmd), cmd.Flags(), kind == autoLink
	flags.Var(&circuit, "circuit", circuitUsage)
	flags.StringVar(&kind, "link", kind, "`kind` of link: packets, under the kernel's TCP; relay, which passes streams and needs no rights; or auto")
	percent := flags.Float64("loss", 0, "`percent` of the packets that the link loses, each way")
	queue := flags.Int("queue", 200, "`packets` that may wait for --rate; more are lost")
	congestion := flags.String("congestion", tap.Chosen, "`name` of TCP's congestion control on the link: cubic, bbr, or auto for hosts with CUBIC whose proxies choose")
	return func(cfg *testbed.Config) (err error) {
		cfg.Circuit = circuit
		if cfg.Link, err = link(); err != nil {
			return err
		}
		packets := *cfg.Link
		packets.Congestion, packets.Loss, packets.Queue = *congestion, *percent/100, *queue
		if !packets.Packets() {
			return errors.New("--congestion must be auto, cubic or bbr")
		}
		if err := errors.Join(packets.Check(), cfg.CheckCircuit()); err != nil {
			return err
		}
		usePackets, err := chooseLink(cmd, kind, func() error {
			if !onThisMachine { // containers bring their own namespaces
				return nil
			}
			if packets.Congestion == tap.Chosen && testbed.TryPackets("bbr") != nil {
				packets.Congestion = "cubic" // the proxies would have no choice
			}
			return testbed.TryPackets(packets.HostsCongestion())
		})
		if usePackets {
			cfg.Link = &packets
		}
		return err
	}
}

// chooseLink falls back on the relay only if nothing asked for packets.
func chooseLink(cmd *cobra.Command, kind string, try func() error) (packets bool, err error) {
	asked, names := "", []string{"loss", "queue", "congestion", "pcap"}
	if i := slices.IndexFunc(names, func(name string) bool {
		f := cmd.Flags().Lookup(name)
		return f != nil && f.Value.String() != f.DefValue
	}); i >= 0 {
		asked = "--" + names[i]
	}
	recorded := recordedSetup(cmd)
	switch {
	case kind == relayLink && asked != "":
		return false, fmt.Errorf("%s acts on packets, and --link relay has none", asked)
	case kind == relayLink, kind == autoLink && asked == "" && recorded != nil && recorded.Link != nil && !recorded.Link.Packets():
		return false, nil
	case kind != autoLink && kind != packetLink:
		return false, errors.New("--link must be packets, relay or auto")
	case asked == "" && kind == packetLink:
		asked = "--link packets"
	}
	if err = try(); err != nil && asked != "" {
		return false, fmt.Errorf("%s needs a link of packets, and none can be made here (%w).\n%s. "+
			"Or give --link relay, which delays and throttles TCP streams, but loses and captures nothing", asked, err, rightsAdvice)
	} else if err != nil {
		cmd.PrintErrf("note: the link relays TCP streams, since one of packets cannot be made here (%v). %s.\n", err, rightsAdvice)
	}
	return err == nil, nil
}
