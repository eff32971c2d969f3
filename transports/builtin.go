package transports

import (
	"context"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/transports/base"
)

// Names is [Registry.Names] for the built-in transports.
func Names() []string { return Registry{}.Names() }

// Lookup is [Registry.Lookup] for the built-in transports.
func Lookup(name string) (base.Transport, error) { return Registry{}.Lookup(name) }

// CheckBridge is [Registry.CheckBridge] for the built-in transports.
func CheckBridge(name string, args options.Args) error { return Registry{}.CheckBridge(name, args) }

// CheckClient is [Registry.CheckClient] for the built-in transports.
func CheckClient(name string, args options.Args) error { return Registry{}.CheckClient(name, args) }

// Probe is [Registry.Probe] for the built-in transports.
func Probe(ctx context.Context, dial base.DialFunc, name, address string, args options.Args) (options.Args, error) {
	return Registry{}.Probe(ctx, dial, name, address, args)
}
