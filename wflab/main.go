// Command wflab is the lab: it reads traces, simulates defenses, runs attacks
// and reports how the defenses compare.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/chameleon-pt/chameleon/wflab/internal/cli"
)

// version is set at link time with -ldflags "-X main.version=...".
var version = "dev"

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks for a clean stop; a second one kills.
	context.AfterFunc(ctx, stop)
	status := cli.Run(ctx, version, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	os.Exit(status)
}
