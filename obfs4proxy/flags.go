package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"strings"

	"go.uber.org/zap/zapcore"

	"github.com/chameleon-pt/chameleon/transports"
)

type config struct {
	version        bool
	enableLogging  bool
	logLevel       zapcore.Level
	unsafeLogging  bool
	biasedLengths  bool
	traceLog       bool
	maxHandshakes  int
	maxConnections int
}

func (c *config) flags() *flag.FlagSet {
	set := flag.NewFlagSet("obfs4proxy", flag.ContinueOnError)
	set.SetOutput(io.Discard)
	set.BoolVar(&c.version, "version", false, "print the version and exit")
	set.BoolVar(&c.enableLogging, "enableLogging", false, "log to "+logFileName+" in the state directory")
	c.logLevel = zapcore.ErrorLevel
	set.Func("logLevel", "log at this `level`: ERROR, WARN, INFO or DEBUG (default ERROR)", c.setLogLevel)
	set.BoolVar(&c.unsafeLogging, "unsafeLogging", false, "leave addresses in "+logFileName)
	set.BoolVar(&c.biasedLengths, "obfs4-distBias", false, "skew the distribution of obfs4's packet lengths")
	set.BoolVar(&c.traceLog, "traceLog", false,
		"record every frame in NAME"+traceFileSuffix+" in the state directory; for experiments only")
	set.IntVar(&c.maxHandshakes, "maxHandshakes", 1024, "most handshakes in progress; one more displaces the oldest")
	set.IntVar(&c.maxConnections, "maxConnections", 10000, "most open connections; one more is closed")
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
	for len(arguments) > 0 {
		if err := set.Parse(arguments); err != nil {
			return c, err
		}
		// "-traceLog false" would otherwise turn the trace log on.
		if word := set.Arg(0); strings.EqualFold(word, "false") || word == "0" {
			return c, fmt.Errorf("stray word %q: write -flag=%s", word, word)
		}
		arguments = set.Args()[min(1, set.NArg()):]
	}
	if c.maxHandshakes < 1 {
		return c, errors.New("-maxHandshakes must be at least 1")
	}
	if c.maxConnections < 1 {
		return c, errors.New("-maxConnections must be at least 1")
	}
	return c, nil
}

const usage = `obfs4proxy is Chameleon's pluggable transport. It hides which website a Tor
user visits. tor starts it, when a torrc names it.

On a bridge:
  BridgeRelay 1
  ORPort 9001
  ExtORPort auto
  ServerTransportPlugin chameleon,obfs4 exec /path/to/obfs4proxy [flags]
  ServerTransportListenAddr chameleon 0.0.0.0:8443

The bridge then writes the line for its clients to
pt_state/chameleon_bridgeline.txt in tor's data directory.

On a client:
  UseBridges 1
  ClientTransportPlugin chameleon,obfs4 exec /path/to/obfs4proxy [flags]
  Bridge chameleon ADDRESS:PORT FINGERPRINT cert=...

Transports: %s

Flags:
`

func printUsage(w io.Writer) {
	fmt.Fprintf(w, usage, strings.Join(transports.Names(), ", "))
	set := new(config).flags()
	set.SetOutput(w)
	set.PrintDefaults()
}
