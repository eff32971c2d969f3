package conformance

import (
	"maps"
	"os"
	"path/filepath"
	"testing"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/common/scheduler"
	"github.com/chameleon-pt/chameleon/defenses/defense"
	"github.com/chameleon-pt/chameleon/defenses/palette"
	"github.com/chameleon-pt/chameleon/defenses/palette/model"
)

// fixture is what a defense needs beyond its defaults.
type fixture struct {
	args options.Args // such as the path of a model written to tb.TempDir()
	site string       // the site of every test visit
}

// fixtures is the place for test models, by the defense's name.
func fixtures() map[string]func(testing.TB) fixture {
	return map[string]func(testing.TB) fixture{
		"palette":       labelledPalette,
		"alert":         alertFixture,
		"frugal":        frugalFixture,
		"walkietalkie":  walkieTalkieFixture,
		"supersequence": supersequenceFixture,
	}
}

// labelledPalette is the built-in model, with a site's name in its first set.
func labelledPalette(tb testing.TB) fixture {
	sets, err := model.Decode(palette.Definition().File.Builtin())
	if err != nil {
		tb.Fatal(err)
	}
	sets[0].Sites = []string{"0"}
	file, err := model.Encode(sets)
	if err != nil {
		tb.Fatal(err)
	}
	path := filepath.Join(tb.TempDir(), "palette.model")
	if err := os.WriteFile(path, file, 0o600); err != nil {
		tb.Fatal(err)
	}
	return fixture{args: options.Args{"model": path}, site: "0"}
}

// subject is a defense with one set of options.
type subject struct {
	name string
	args options.Args
	spec defense.Spec
	plan scheduler.Plan
}

// subjects returns d with its defaults, then with each other value of each
// choice.
func subjects(tb testing.TB, d defense.Definition) []subject {
	tb.Helper()
	f := fixture{site: "0"}
	if supply, ok := fixtures()[d.Name]; ok {
		f = supply(tb)
	}
	first, err := newSubject(d, f, options.Args{})
	if err != nil {
		tb.Fatalf("%s does not run with its defaults; does it need a fixture? %v", d.Name, err)
	}
	all := []subject{first}
	for _, o := range d.Options {
		for _, value := range o.Choices {
			if d.Options.Holds(first.spec.Values, o.Name, value) {
				continue
			}
			if s, err := newSubject(d, f, options.Args{o.Name: value}); err != nil {
				tb.Errorf("%s %s=%s does not run; does it need a fixture? %v", d.Name, o.Name, value, err)
			} else {
				all = append(all, s)
			}
		}
	}
	return all
}

func newSubject(d defense.Definition, f fixture, choice options.Args) (subject, error) {
	s := subject{name: "defaults", args: options.Args{}}
	if len(choice) > 0 {
		s.name = choice.String()
	}
	maps.Copy(s.args, f.args)
	maps.Copy(s.args, choice)
	var err error
	if s.spec, err = d.Configure(s.args); err != nil {
		return s, err
	}
	plans, err := s.spec.Plans()
	if err == nil {
		s.plan = plans(f.site)
	}
	return s, err
}

// prepared is a defense that is a ready plan. It spares reading a pool for
// every run, and lets a site-aware plan run live.
func prepared(plan scheduler.Plan) defense.Definition {
	return defense.Definition{
		Name:    "subject",
		Prepare: func(options.Values, []byte) (scheduler.Plan, error) { return plan, nil },
	}
}
