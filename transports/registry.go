// Package transports lists what the proxy offers: obfs4, and every defense that
// can run live.
package transports

import (
	"fmt"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/transports/base"
	"github.com/chameleon-pt/chameleon/transports/internal/identity"
	"github.com/chameleon-pt/chameleon/transports/internal/shaped"
	"github.com/chameleon-pt/chameleon/transports/obfs4"
)

const obfs4Name = "obfs4"

// Names returns the transports that the proxy offers.
func Names() []string {
	names := []string{obfs4Name}
	for _, d := range defenses.All() {
		if d.Prepare != nil {
			names = append(names, d.Name)
		}
	}
	return names
}

// Lookup returns the transport of that name.
func Lookup(name string) (base.Transport, error) {
	if name == obfs4Name {
		return obfs4.New(), nil
	}
	t, err := lookupShaped(name)
	if err != nil {
		return nil, err
	}
	return t, nil
}

// ForDefense returns a transport that runs d, which need not be registered.
func ForDefense(d defense.Definition) base.Transport { return shaped.Transport{Defense: d} }

// CheckBridge checks a bridge's options without touching its files.
func CheckBridge(name string, args options.Args) error {
	if err := identity.Check(args); err != nil {
		return err
	}
	if name == obfs4Name {
		_, err := obfs4.Options().Resolve(args)
		return err
	}
	t, err := lookupShaped(name)
	if err != nil {
		return err
	}
	return t.CheckBridge(args)
}

// CheckClient checks a bridge line's options. An unknown key is no error, unless
// it looks like a known one mistyped: the client warns of it, and goes on.
func CheckClient(name string, args options.Args) error {
	if name == obfs4Name {
		known, _, err := obfs4.ClientOptions().Sift(args)
		if err == nil {
			_, err = obfs4.ClientOptions().Resolve(known)
		}
		if err == nil {
			_, err = identity.ParseCert(known)
		}
		return err
	}
	t, err := lookupShaped(name)
	if err != nil {
		return err
	}
	return t.CheckClient(args)
}

func lookupShaped(name string) (shaped.Transport, error) {
	d, err := defenses.Lookup(name)
	switch {
	case err != nil:
		return shaped.Transport{}, options.UnknownName("transport", name, Names())
	case d.Prepare == nil:
		return shaped.Transport{}, fmt.Errorf("%s: %w", name, defense.ErrNeedsSite)
	}
	return shaped.Transport{Defense: d}, nil
}
