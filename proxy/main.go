// Package proxy is chameleon-proxy, the pluggable transport that tor starts, on a
// client or on a bridge. One process serves every transport that tor asks for.
package proxy

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"runtime/debug"

	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/transports"
)

// Version is what -version prints. A program may set it before it calls Main.
var Version = "devel"

// Carrying cells makes next to no garbage, so collecting it early costs little,
// and frees what handshakes leave behind: their buffers and their deep stacks.
const garbagePercent = 15

// Main runs the proxy, with these defenses beside the built-in ones, and exits.
func Main(extra ...defense.Definition) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(garbagePercent)
	}
	known, err := transports.NewRegistry(extra...)
	if err != nil {
		fmt.Fprintf(os.Stderr, "chameleon-proxy: %v\n", err)
		os.Exit(2)
	}
	os.Exit(run(known, os.Args[1:]))
}

func run(known transports.Registry, arguments []string) int {
	cfg, err := parseFlags(arguments)
	cfg.known = known
	switch {
	case errors.Is(err, flag.ErrHelp):
		printUsage(os.Stdout, known)
		return 0
	case err != nil:
		fmt.Fprintf(os.Stderr, "chameleon-proxy: %v\nRun chameleon-proxy -help for the flags.\n", err)
		if startedByTor() { // tor shows nothing of stderr
			_ = envError(fmt.Errorf("bad flag on the TransportPlugin line: %w", err))
		}
		return 2
	case cfg.version:
		fmt.Printf("chameleon-proxy %s\n", Version)
		return 0
	case cfg.status != "" && startedByTor():
		_ = envError(errors.New("-status asks a proxy that is running: take it off the TransportPlugin line"))
		return 2
	case cfg.status != "":
		return printStatus(cfg)
	case cfg.withoutTor() && startedByTor():
		_ = envError(errors.New("-server and -client run without tor: take them off the TransportPlugin line"))
		return 2
	case !cfg.withoutTor() && !startedByTor():
		printUsage(os.Stderr, known)
		return 2
	}

	// Signals are caught before tor hears that the proxy is ready.
	signals := catchSignals()
	p := newProxy(cfg)
	defer p.close()
	if err := p.start(); err != nil {
		fmt.Fprintf(os.Stderr, "chameleon-proxy: %v\n", err)
		return 1
	}
	// tor restarts a proxy that exits, every second and with fresh warnings. So
	// even one with nothing to serve stays, for as long as tor holds its stdin.
	if p.listeners.Load() > 0 || os.Getenv(envExitOnStdinClose) == "1" {
		p.waitForShutdown(signals)
	}
	if p.listeners.Load() == 0 {
		fmt.Fprintln(os.Stderr, "chameleon-proxy: no transport could start")
		return 1
	}
	return 0
}
