// Package shaped is the one connection that every defense shares: obfs4's
// handshake, then frames of one size that leave when the scheduler says so.
// docs/protocol.md describes the wire.
package shaped

import (
	"slices"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/internal/offers"
	"github.com/chameleon-pt/chameleon/transports/base"
	"github.com/chameleon-pt/chameleon/transports/internal/identity"
)

// Transport carries a stream under a defense.
type Transport struct{ Defense defense.Definition }

var _ base.Transport = Transport{}

// Name implements base.Transport.
func (t Transport) Name() string { return t.Defense.Name }

// BridgeOptions lists what ServerTransportOptions may hold.
func (t Transport) BridgeOptions() options.Schema {
	return slices.Concat(t.Defense.Options, identity.Options(), offers.Schema())
}

// ClientOptions lists what a bridge line may hold.
func (t Transport) ClientOptions() options.Schema {
	schema := slices.Concat(identity.ClientOptions(), t.Defense.Options, capSchema())
	if !t.hasPresets() {
		schema = append(schema, options.Text(offers.Preset, "a name that the bridge offers", "Picks one of the bridge's settings."))
	}
	return schema
}

// CheckBridge checks a bridge's options as far as it can without opening a file.
func (t Transport) CheckBridge(args options.Args) error {
	all, err := offers.Split(t.Defense.Options, args)
	for _, s := range all {
		if file := t.Defense.File; file != nil && s.Args[file.Option] != "" {
			_, err = t.BridgeOptions().Resolve(s.Args)
		} else {
			_, _, err = t.configure(s.Args)
		}
		if err != nil {
			return s.Explain(err)
		}
	}
	return err
}

// CheckClient checks a bridge line's options.
func (t Transport) CheckClient(args options.Args) error {
	_, err := t.parseLine(args)
	return err
}
