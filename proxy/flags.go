package proxy

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"net/netip"
	"strings"

	"go.uber.org/zap/zapcore"

	"github.com/chameleon-pt/chameleon/proxy/internal/metrics"
	"github.com/chameleon-pt/chameleon/transports"
)

type config struct {
	known          transports.Registry
	version        bool
	enableLogging  bool
	logLevel       zapcore.Level
	unsafeLogging  bool
	biasedLengths  bool
	traceLog       bool
	maxHandshakes  int
	maxConnections int
	maxRate        int64 // bytes a second, or 0
	maxPerDay      int64 // bytes, or 0
	metrics        netip.AddrPort
	torrc          string
	keepTotals     bool
	keepCongestion bool
	status         string
	json           bool
	standalone
}

// flags is also the source of the lists in the man page and in docs/bridge.md.
func (c *config) flags() *flag.FlagSet {
	set := flag.NewFlagSet("chameleon-proxy", flag.ContinueOnError)
	set.SetOutput(io.Discard)
	set.BoolVar(&c.version, "version", false, "print the version and exit")
	set.BoolVar(&c.enableLogging, "enableLogging", false, "keep a log, as "+logFileName+" in the state directory")
	c.logLevel = zapcore.ErrorLevel
	set.Func("logLevel", "log at this `level`: ERROR, WARN (adds failed handshakes), INFO (adds connections) or DEBUG (default ERROR)", c.setLogLevel)
	set.BoolVar(&c.unsafeLogging, "unsafeLogging", false, "leave addresses in the log")
	set.BoolVar(&c.biasedLengths, "obfs4-distBias", false, "skew the distribution of obfs4's packet lengths")
	set.BoolVar(&c.traceLog, "traceLog", false,
		"record every frame in NAME"+traceFileSuffix+" in the state directory; for experiments only, as it tells which sites were visited")
	set.IntVar(&c.maxHandshakes, "maxHandshakes", 1024, "allow `N` handshakes in progress; one more displaces the oldest")
	set.IntVar(&c.maxConnections, "maxConnections", 10000, "allow `N` open connections, of two file descriptors each; one more is closed")
	set.Func("maxRate", "send at most `MBITS` megabits a second, padding included (default no limit)", limitFlag(&c.maxRate, "megabits a second", 1e6/8))
	set.Func("maxPerDay", "send at most `GB` gigabytes in a day, from midnight UTC (default no limit)", limitFlag(&c.maxPerDay, "gigabytes", 1e9))
	set.Func("metrics", "serve Prometheus metrics on this loopback `address`, such as 127.0.0.1:9052", func(text string) (err error) {
		c.metrics, err = metrics.ParseAddress(text)
		return err
	})
	set.StringVar(&c.torrc, "torrc", "", "follow this `file` as tor's torrc (default the one on tor's command line)")
	set.BoolVar(&c.keepTotals, "keepTotals", false, "on a client: keep today's totals and the count for a cap in the state directory, so that they survive a restart")
	set.BoolVar(&c.keepCongestion, "keepCongestion", false, "leave the defenses' links with the system's TCP congestion control, in place of BBR")
	set.StringVar(&c.status, "status", "", "ask the proxy that runs in this state `directory` what is in force, and exit")
	set.BoolVar(&c.json, "json", false, "with -status: answer in JSON")
	set.StringVar(&c.server, "server", "", "without tor: serve this transport and its options, a `SPEC` such as \"chameleon preset=light\"")
	set.StringVar(&c.client, "client", "", "without tor: connect by this bridge `line`, or by the one in this file")
	set.StringVar(&c.listen, "listen", "", "without tor: take connections on this `address`")
	set.StringVar(&c.target, "target", "", "with -server: hand each stream to this `address`")
	set.StringVar(&c.state, "state", "", "without tor: the state `directory`; a client needs one only for logs, cached pools, -maxPerDay and -status")
	return set
}

func (c *config) setLogLevel(name string) error {
	switch strings.ToUpper(name) {
	case "ERROR", "WARN", "INFO", "DEBUG":
		return c.logLevel.Set(strings.ToLower(name))
	}
	return errors.New("it must be ERROR, WARN, INFO or DEBUG")
}

// parseFlags passes over words that are not flags, such as the "managed" of
// old torrc files, and still reads the flags after them.
func parseFlags(arguments []string) (config, error) {
	var c config
	set := c.flags()
	stray := false
	for len(arguments) > 0 {
		if err := set.Parse(arguments); err != nil {
			return c, err
		}
		// "-traceLog false" would otherwise turn the trace log on.
		if word := set.Arg(0); strings.EqualFold(word, "false") || word == "0" {
			return c, fmt.Errorf("stray word %q: write -flag=%s", word, word)
		}
		if err := checkNoUnit(arguments[:len(arguments)-set.NArg()], set.Arg(0)); err != nil {
			return c, err
		}
		stray = stray || set.NArg() > 0
		arguments = set.Args()[min(1, set.NArg()):]
	}
	// An option that fell off its SPEC must not be passed over.
	if stray && c.withoutTor() {
		return c, errors.New("a word belongs to no flag: put quotes around the SPEC or the bridge line")
	}
	if c.json && c.status == "" || c.status == "-json" {
		return c, errors.New("-json goes with a directory, as in: -status /var/lib/tor/pt_state -json")
	}
	if c.maxHandshakes < 1 {
		return c, errors.New("-maxHandshakes must be at least 1")
	}
	if c.maxConnections < 1 {
		return c, errors.New("-maxConnections must be at least 1")
	}
	return c, c.checkStandalone()
}

const usage = `chameleon-proxy is a pluggable transport that hides which website a Tor user
visits. tor starts it, when a torrc names it.

On a bridge:
  BridgeRelay 1
  ORPort 9001
  ExtORPort auto
  ServerTransportPlugin chameleon,obfs4 exec /path/to/chameleon-proxy -maxRate 50 -maxPerDay 30
  ServerTransportListenAddr chameleon 0.0.0.0:8443

The bridge then writes the line for its clients to
pt_state/chameleon_bridgeline.txt in tor's data directory.

On a client:
  UseBridges 1
  ReconfigDropsBridgeDescs 1
  ClientTransportPlugin chameleon,obfs4 exec /path/to/chameleon-proxy [flags]
  Bridge chameleon ADDRESS:PORT FINGERPRINT cert=...

To see what is in force, as tor's user:
  chameleon-proxy -status /var/lib/tor/pt_state

Without tor, to tunnel any TCP stream:
  chameleon-proxy -server chameleon -listen 0.0.0.0:8443 -target 127.0.0.1:22 -state DIR
  chameleon-proxy -client "chameleon ADDRESS:8443 cert=..." -listen 127.0.0.1:2222

Transports: %s

Flags:
`

func printUsage(w io.Writer, known transports.Registry) {
	fmt.Fprintf(w, usage, strings.Join(known.Names(), ", "))
	set := new(config).flags()
	set.SetOutput(w)
	set.PrintDefaults()
}
