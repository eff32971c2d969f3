// Package transports lists what the proxy offers: obfs4, and every defense that
// can run live.
package transports

import (
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/transports/base"
	"github.com/chameleon-pt/chameleon/transports/internal/identity"
	"github.com/chameleon-pt/chameleon/transports/internal/shaped"
	"github.com/chameleon-pt/chameleon/transports/obfs4"
)

const obfs4Name = "obfs4"

// Registry is the transports that a program knows. Its zero value has the
// built-in ones.
type Registry struct{ Defenses defenses.Registry }

// NewRegistry adds a program's own defenses, and refuses one that a torrc could
// not name or configure.
func NewRegistry(extra ...defense.Definition) (r Registry, err error) {
	for _, d := range extra {
		if err := r.admits(d); err != nil {
			return Registry{}, fmt.Errorf("defense %q: %w", d.Name, err)
		}
		r.Defenses.Extra = append(r.Defenses.Extra, d)
	}
	return r, nil
}

func (r Registry) admits(d defense.Definition) error {
	_, unknown := r.Defenses.Lookup(d.Name)
	switch {
	case !regexp.MustCompile(`^[a-z][a-z0-9_]{0,31}$`).MatchString(d.Name):
		return errors.New("a name has up to 32 small letters, digits and underscores, and begins with a letter")
	case unknown == nil || d.Name == obfs4Name || d.Name == "all":
		return errors.New("that name is taken")
	case d.Prepare == nil && d.NeedsSite == nil, d.NeedsSite != nil && d.PrepareForSites == nil:
		return errors.New("it needs Prepare, or else NeedsSite and PrepareForSites")
	}
	t := shaped.Transport{Defense: d}
	for _, schema := range []options.Schema{t.BridgeOptions(), t.ClientOptions()} {
		for i, o := range schema {
			if _, taken := schema[:i].Find(o.Name); taken {
				return fmt.Errorf("the option name %s is taken", o.Name)
			}
		}
	}
	if d.File != nil {
		if _, found := d.Options.Find(d.File.Option); !found {
			return fmt.Errorf("its File names the option %q, which its Options lack", d.File.Option)
		}
	}
	return nil
}

// Defends reports whether a transport is known, and hides which site is visited.
func (r Registry) Defends(name string) bool {
	return name != obfs4Name && name != "null" && slices.Contains(r.Names(), name)
}

// Names returns the transports that the proxy offers.
func (r Registry) Names() []string {
	names := []string{obfs4Name}
	for _, d := range r.Defenses.All() {
		if d.Prepare != nil {
			names = append(names, d.Name)
		}
	}
	return names
}

// Lookup returns the transport of that name.
func (r Registry) Lookup(name string) (base.Transport, error) {
	if name == obfs4Name {
		return obfs4.New(), nil
	}
	t, err := r.lookupShaped(name)
	if err != nil {
		return nil, err
	}
	return t, nil
}

// ForDefense returns a transport that runs d, which need not be registered.
func ForDefense(d defense.Definition) base.Transport { return shaped.Transport{Defense: d} }

// CheckBridge checks a bridge's options without touching its files.
func (r Registry) CheckBridge(name string, args options.Args) error {
	if err := identity.Check(args); err != nil {
		return err
	}
	if name == obfs4Name {
		_, err := obfs4.Options().Resolve(args)
		return err
	}
	t, err := r.lookupShaped(name)
	if err != nil {
		return err
	}
	return t.CheckBridge(args)
}

// CheckClient checks a bridge line's options. An unknown key is no error, unless
// it looks like a known one mistyped: the client warns of it, and goes on.
func (r Registry) CheckClient(name string, args options.Args) error {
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
	t, err := r.lookupShaped(name)
	if err != nil {
		return err
	}
	return t.CheckClient(args)
}

func (r Registry) lookupShaped(name string) (shaped.Transport, error) {
	d, err := r.Defenses.Lookup(name)
	switch {
	case err != nil:
		return shaped.Transport{}, options.UnknownName("transport", name, r.Names())
	case d.Prepare == nil:
		return shaped.Transport{}, fmt.Errorf("%s: %w", name, defense.ErrNeedsSite)
	}
	return shaped.Transport{Defense: d}, nil
}
