// Package lab is wflab, for a program that adds defenses of its own.
package lab

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/transports"
	"github.com/chameleon-pt/chameleon/wflab/internal/cli"
)

// Version is what reports name. A program may set it before it calls Main.
var Version = "dev"

// Main runs wflab, with these defenses beside the built-in ones, and exits. Its
// testbed needs a proxy that was given the same ones.
func Main(extra ...defense.Definition) {
	known, err := transports.NewRegistry(extra...)
	if err != nil {
		fmt.Fprintln(os.Stderr, "wflab:", err)
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks for a clean stop; a second one kills.
	context.AfterFunc(ctx, stop)
	status := cli.Run(ctx, Version, known, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	os.Exit(status)
}
