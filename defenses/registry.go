// Package defenses is the registry. A defense listed here has a torrc name,
// checked options, simulation, the conformance tests and a row in reports.
package defenses

import (
	"errors"
	"fmt"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/defenses/adaptivetamaraw"
	"github.com/chameleon-pt/chameleon/defenses/alert"
	"github.com/chameleon-pt/chameleon/defenses/chameleon"
	"github.com/chameleon-pt/chameleon/defenses/csbuflo"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/defenses/front"
	"github.com/chameleon-pt/chameleon/defenses/frugal"
	"github.com/chameleon-pt/chameleon/defenses/gapdis"
	"github.com/chameleon-pt/chameleon/defenses/maybenot"
	"github.com/chameleon-pt/chameleon/defenses/null"
	"github.com/chameleon-pt/chameleon/defenses/palette"
	"github.com/chameleon-pt/chameleon/defenses/randomwt"
	"github.com/chameleon-pt/chameleon/defenses/regulator"
	"github.com/chameleon-pt/chameleon/defenses/supersequence"
	"github.com/chameleon-pt/chameleon/defenses/surakav"
	"github.com/chameleon-pt/chameleon/defenses/tamaraw"
	"github.com/chameleon-pt/chameleon/defenses/walkietalkie"
	"github.com/chameleon-pt/chameleon/defenses/wtfpad"
)

// All returns every built-in defense.
func All() []defense.Definition {
	return []defense.Definition{
		null.Definition(),
		chameleon.Definition(),
		front.Definition(),
		regulator.Definition(),
		palette.Definition(),
		surakav.Definition(),
		tamaraw.Definition(),
		adaptivetamaraw.Definition(),
		csbuflo.Definition(),
		wtfpad.Definition(),
		randomwt.Definition(),
		maybenot.Definition(),
		gapdis.Definition(),
		alert.Definition(),
		frugal.Definition(),
		walkietalkie.Definition(),
		supersequence.Definition(),
	}
}

// Lookup returns the built-in defense of that name.
func Lookup(name string) (defense.Definition, error) { return Registry{}.Lookup(name) }

// Parse is [Registry.Parse] for the built-in defenses.
func Parse(text string) (defense.Spec, error) { return Registry{}.Parse(text) }

// Registry is the defenses that a program knows: the built-in ones, and its own.
type Registry struct{ Extra []defense.Definition }

// All returns every defense.
func (r Registry) All() []defense.Definition { return append(All(), r.Extra...) }

// Lookup returns the defense of that name.
func (r Registry) Lookup(name string) (defense.Definition, error) {
	var names []string
	for _, d := range r.All() {
		if d.Name == name {
			return d, nil
		}
		names = append(names, d.Name)
	}
	return defense.Definition{}, options.UnknownName("defense", name, names)
}

// Parse reads a name and its options as a torrc holds them, such as
// "front w-min=1 w-max=13", and the file that they name.
func (r Registry) Parse(text string) (defense.Spec, error) {
	name, args, err := options.ParseSpec(text)
	if err != nil {
		return defense.Spec{}, fmt.Errorf("%.60s: %w", name, err)
	}
	if name == "" {
		return defense.Spec{}, errors.New("the defense's name is missing")
	}
	d, err := r.Lookup(name)
	if err != nil {
		return defense.Spec{}, err
	}
	spec, err := d.Configure(args)
	if err != nil {
		return defense.Spec{}, fmt.Errorf("%s: %w", name, err)
	}
	return spec, nil
}
